package manual

import (
	"flag"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

// Program is a command line, as a program's own test reads it from its tables.
type Program struct {
	Name     string
	Operand  string // what it takes without a command, such as "HOST"
	Flags    []Flag // those that may stand before any command
	Commands []Command
	Statuses []Row
	// Offers says what the shells complete, by the name of a value, such as "FILE",
	// or by a flag, such as "--eol", which comes first.
	Offers map[string]Offer
}

// Command is one verb of a program.
type Command struct {
	Name    string // one word or two
	Operand string // such as "ACCOUNT" or "[ID]"
	Summary string
	Help    string // paragraphs of plain text
	Flags   []Flag // all that it takes, the program's included
}

// Flag is one spelling of a flag.
type Flag struct {
	Name  string // with its dashes
	Value string // such as "FILE" or "ed25519|p256|rsa"; empty for a switch
	Help  string // plain text
}

// Row is one entry of a table in a --help text.
type Row struct{ Term, Text string }

var (
	// helpRow matches an indented line and the lines that are indented further below it.
	helpRow = regexp.MustCompile(`(?m)^  (\S.*(?:\n   .*)*)`)
	// helpFlag matches a flag that opens a row, as each does in "-i, --identity FILE".
	helpFlag = regexp.MustCompile(`^(--?[a-z0-9][a-z0-9-]*)(?: (\w+(?:\|\w+)+|[A-Z][A-Z0-9]*\b))?(, )?`)
	// verbatim matches what plain text means letter for letter: a flag, a path,
	// a key with an underscore, or the name of a file or a unit.
	verbatim = regexp.MustCompile(`\B--?[a-z][a-z0-9-]*|\B/[\w/.]*\w|\b[a-z]+_[a-z_]+|\b[A-Za-z][\w@-]*\.[a-z]\w*`)
)

// Rows returns the table under a heading of a --help text, such as "Exit status:".
func Rows(help, heading string) (rows []Row) {
	_, table, _ := strings.Cut(help, "\n"+heading+"\n")
	table, _, _ = strings.Cut(table, "\n\n")
	for _, match := range helpRow.FindAllStringSubmatch(table, -1) {
		term, text, _ := strings.Cut(match[1], "  ")
		rows = append(rows, Row{term, oneLine(text)})
	}
	return rows
}

// Flags returns the flags that a --help text lists.
func Flags(help string) (flags []Flag) {
	for _, row := range helpRow.FindAllStringSubmatch(help, -1) {
		var spellings []Flag
		text := row[1]
		for match := helpFlag.FindStringSubmatch(text); match != nil; match = helpFlag.FindStringSubmatch(text) {
			spellings = append(spellings, Flag{Name: match[1], Value: match[2]})
			text = text[len(match[0]):]
		}
		// A value is written once, after the last spelling.
		for _, f := range spellings {
			flags = append(flags, Flag{f.Name, spellings[len(spellings)-1].Value, oneLine(text)})
		}
	}
	return flags
}

func oneLine(text string) string { return strings.Join(strings.Fields(text), " ") }

// CheckFlags fails the test unless the described flags are those of the set and
// --help, and name a value exactly where the set wants one.
func CheckFlags(t *testing.T, described []Flag, set *flag.FlagSet) {
	t.Helper()
	takesValue := map[string]bool{"help": false}
	set.VisitAll(func(f *flag.Flag) {
		_, isSwitch := f.Value.(interface{ IsBoolFlag() bool })
		takesValue[f.Name] = !isSwitch
	})
	for _, f := range described {
		name := strings.TrimLeft(f.Name, "-")
		if wanted, exists := takesValue[name]; !exists || wanted != (f.Value != "") {
			t.Errorf("--help lists %q, which the program does not take in that form", oneLine(f.Name+" "+f.Value))
		}
		delete(takesValue, name)
	}
	for name := range takesValue {
		t.Errorf("--help lacks the flag %q", name)
	}
}

// KeepPage does [KeepPage] for the parts of the program's manual page that come
// from "cmd/NAME", whose sections are Options, Commands and Exit status.
func (p Program) KeepPage(t *testing.T, file string) {
	t.Helper()
	path, source := filepath.Join(kit.Root(t), "docs", "man", file), "cmd/"+p.Name
	if !strings.Contains(readFile(t, path), "make man from "+source+":") {
		t.Errorf("%s takes nothing from %s", path, source)
	}
	KeepPage(t, path, Sources{source: p.markdown()})
}

func (p Program) markdown() string {
	var page strings.Builder
	fmt.Fprintf(&page, "# %s\n\n## Options\n\n%s\n## Commands\n\n", p.Name, flagTable(p.Flags))
	for _, c := range p.Commands {
		fmt.Fprintf(&page, "### %s\n\n%s\n", oneLine(c.Name+" "+c.Operand), markUp(c.Help))
		for _, f := range without(p.Flags, c.Flags) {
			if f.Name != "--version" {
				fmt.Fprintf(&page, "It does not take `%s`.\n", f.Name)
			}
		}
		fmt.Fprintf(&page, "\n%s\n", flagTable(without(c.Flags, p.Flags)))
	}
	page.WriteString("## Exit status\n\n" + tableHead)
	for _, status := range p.Statuses {
		page.WriteString(tableRow(status.Term, status.Text))
	}
	return page.String()
}

func without(flags, others []Flag) []Flag {
	return slices.DeleteFunc(slices.Clone(flags), func(f Flag) bool { return slices.Contains(others, f) })
}

const tableHead = "| term | meaning |\n|---|---|\n"

func flagTable(flags []Flag) string {
	var table strings.Builder
	table.WriteString(tableHead)
	for _, f := range flags {
		table.WriteString(tableRow(oneLine(f.Name+" "+f.Value), f.Help))
	}
	return table.String()
}

// tableRow gives the text a capital and a full stop, which --help leaves out.
func tableRow(term, text string) string {
	text = markUp(oneLine(text))
	bars := strings.NewReplacer("|", `\|`)
	return fmt.Sprintf("| `%s` | %s. |\n", bars.Replace(term), bars.Replace(strings.ToUpper(text[:1])+text[1:]))
}

func markUp(text string) string { return verbatim.ReplaceAllString(text, "`$0`") }
