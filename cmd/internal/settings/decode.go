package settings

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/internal/remote"
	"telnetsd/conf/syntax"
	"telnetsd/conf/text"
)

const blockCure = `write host "PATTERN" { ... }, with spaces between several patterns`

// decoder turns the syntax of one file into blocks, and collects its mistakes.
type decoder struct {
	path, source string
	spare        *flag.FlagSet
	faults       []string
}

func (d *decoder) decodeFile(nodes []syntax.Node) []block {
	var blocks []block
	for _, n := range nodes {
		switch {
		case n.Name != "host" && n.Kind == syntax.Block:
			d.fail(n.Line, fmt.Sprintf("unknown block %.60q", n.Name), text.Suggest(n.Name, []string{"host"}))
		case n.Name != "host":
			d.fail(n.Line, fmt.Sprintf("%.60q is outside a host block", n.Name), `put it in host "*" { ... }`)
		case n.Kind != syntax.Block || n.Labels != 1:
			d.fail(n.Line, "host is a block with one name", blockCure)
		default:
			blocks = append(blocks, block{d.patterns(n), d.settings(n)})
		}
	}
	return blocks
}

func (d *decoder) patterns(n syntax.Node) []string {
	patterns := strings.Fields(strings.ToLower(strings.ReplaceAll(n.Text, ",", " ")))
	for i, written := range patterns {
		var cure string
		if patterns[i], cure = parsePattern(written); cure != "" {
			d.fail(n.Line, fmt.Sprintf("the pattern %.60q can match no host", written), cure)
		}
	}
	if !slices.ContainsFunc(patterns, func(pattern string) bool { return !strings.HasPrefix(pattern, "!") }) {
		d.fail(n.Line, "this block can match no host", `add a pattern without "!", such as *`)
	}
	return patterns
}

func (d *decoder) settings(host syntax.Node) []setting {
	var settings []setting
	decided := decisions{}
	for _, n := range host.Children {
		name := strings.ReplaceAll(n.Name, "_", "-")
		if !d.isKey(n, name) {
			continue
		}
		s := setting{name, d.values(n, name), n.Line}
		on := len(s.values) > 0 && inForce(name, s.values[0])
		if _, repeated := decided[name]; repeated {
			d.fail(n.Line, n.Name+" is already set in this block", "keep one of the two")
		} else if rival := decided.rivalOf(name); on && rival != "" {
			d.fail(n.Line, fmt.Sprintf("%s and %s exclude each other", rival, n.Name), "keep one of the two")
		}
		decided[name] = on
		settings = append(settings, s)
	}
	return settings
}

func (d *decoder) isKey(n syntax.Node, name string) bool {
	kind, known := keys[name]
	switch {
	case !known:
		cure := text.Suggest(name, slices.Sorted(maps.Keys(keys)))
		if name == "host" || name == "address" {
			cure = `did you mean "hostname"?`
		} else if !strings.HasSuffix(cure, "?") {
			cure = "the keys are the long flags of telnets --help"
		}
		if strings.Contains(n.Name, "_") {
			cure = strings.NewReplacer("--", "--", "-", "_").Replace(cure)
		}
		d.fail(n.Line, fmt.Sprintf("unknown key %.60q in a host block", n.Name), cure)
	case kind == stepKind:
		d.fail(n.Line, n.Name+" is a step of a script, not a setting", "give it on the command line")
	}
	return known && kind != stepKind
}

// values returns those that the key's flag accepts.
func (d *decoder) values(n syntax.Node, name string) []string {
	kind, elements := keys[name], []syntax.Node{n}
	if kind == listKind && n.Kind == syntax.List {
		elements = n.Children
	}
	var values []string
	for _, element := range elements {
		if wanted := mismatch(kind, element); wanted != "" {
			d.fail(element.Line, n.Name+" must be "+wanted, "")
			continue
		}
		value := element.Text
		if kind == pathKind {
			value = d.locate(name, value)
		}
		if err := d.try(name, value); err != nil {
			shown := cli.HidePasswords(element.Text)
			d.fail(element.Line, fmt.Sprintf("%s cannot be %.60q", n.Name, shown), err.Error())
			continue
		}
		values = append(values, value)
	}
	return values
}

// mismatch returns what a value should have been, or "" if it is of its kind.
func mismatch(kind kind, n syntax.Node) string {
	switch {
	case kind == switchKind && n.Kind == syntax.Bool, kind == textKind && n.Kind == syntax.Number:
		return ""
	case kind == switchKind:
		return "true or false, without quotes"
	case n.Kind != syntax.String || n.Text == "":
		return "text in double quotes, and not empty"
	case kind == pathKind && remote.CheckCredential("path", n.Text) != nil:
		return `a path without control characters; write / or \\ between folders`
	}
	return ""
}

func (d *decoder) try(name, value string) error {
	if d.spare.Lookup(name) == nil {
		return nil
	}
	return d.spare.Set(name, value)
}

// locate makes a path mean the same from every working folder.
func (d *decoder) locate(name, value string) string {
	namesNoFile := name == "ca" && value == "system" || strings.HasPrefix(strings.ToLower(value), "pkcs11:")
	if namesNoFile || filepath.IsAbs(value) || os.IsPathSeparator(value[0]) {
		return value
	}
	if home, err := os.UserHomeDir(); err == nil && len(value) > 1 && value[0] == '~' && os.IsPathSeparator(value[1]) {
		return filepath.Join(home, value[2:])
	}
	return filepath.Join(filepath.Dir(d.path), value)
}
