package manual

import (
	"embed"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"text/template"

	"telnetsd/tests/kit"
)

// An Offer is what the shells complete for a value. Each template has a branch for each constant.
type Offer string

// The offers other than [Choices].
const (
	Nothing  Offer = "nothing"
	Files    Offer = "files"
	Folders  Offer = "folders"
	Accounts Offer = "accounts"
	Hosts    Offer = "hosts"
	Servers  Offer = "servers"  // hosts, and the names of the host blocks in the user's config.hcl
	Sessions Offer = "sessions" // the ids that telnetsctl sessions prints
)

// Choices offers these words, none of which may hold a comma.
func Choices(words ...string) Offer { return Offer(strings.Join(words, ",")) }

//go:embed *.tmpl
var templates embed.FS

// syntax is what may follow the words of a command, or the program's name alone.
type syntax struct {
	Words    string
	Commands []string // as "word:summary"
	Flags    []string // as "--switch" or "--flag:offer"
	Operand  Offer
}

// script is what the templates are given.
type script struct {
	Name     string
	Syntaxes []syntax
	offers   map[Offer]bool
}

// Offers reports whether the script needs the branch for an offer.
func (s *script) Offers(offer Offer) bool { return s.offers[offer] }

// KeepCompletion fails the test if the program's files in units/completion are
// behind. With -update it writes them instead.
func (p Program) KeepCompletion(t *testing.T) {
	t.Helper()
	shells, err := template.New("").Funcs(template.FuncMap{"array": array}).ParseFS(templates, "*.tmpl")
	kit.Check(t, err)
	s := p.script(t)
	for shell, file := range map[string]string{"bash.tmpl": p.Name + ".bash", "zsh.tmpl": "_" + p.Name} {
		var text strings.Builder
		kit.Check(t, shells.ExecuteTemplate(&text, shell, s))
		keep(t, filepath.Join(kit.Root(t), "units", "completion", file), text.String())
	}
}

func (p Program) script(t *testing.T) *script {
	t.Helper()
	s := &script{Name: p.Name, offers: map[Offer]bool{}}
	offer := func(flag, value string) Offer {
		found, known := p.offer(flag, value)
		if !known {
			t.Fatalf("say in the Offers of %s what the shells complete for %s", p.Name, oneLine(flag+" "+value))
		}
		s.offers[found] = true
		return found
	}
	for _, c := range append([]Command{{Operand: p.Operand, Flags: p.Flags}}, p.Commands...) {
		entry := s.syntax(c.Name, c.Summary)
		entry.Operand = offer("", c.Operand)
		for _, f := range c.Flags {
			if f.Value == "" {
				entry.Flags = append(entry.Flags, f.Name)
			} else {
				entry.Flags = append(entry.Flags, f.Name+":"+string(offer(f.Name, f.Value)))
			}
		}
	}
	return s
}

// syntax returns the entry for a command. A new one is also listed under the
// words before its last, as "crl fetch" is under "crl".
func (s *script) syntax(words, summary string) *syntax {
	if i := slices.IndexFunc(s.Syntaxes, func(entry syntax) bool { return entry.Words == words }); i >= 0 {
		return &s.Syntaxes[i]
	}
	if words != "" {
		space := strings.LastIndex(words, " ")
		parent := s.syntax(words[:max(space, 0)], summary)
		parent.Commands = append(parent.Commands, words[space+1:]+":"+summary)
	}
	s.Syntaxes = append(s.Syntaxes, syntax{Words: words, Operand: Nothing})
	return &s.Syntaxes[len(s.Syntaxes)-1]
}

// offer takes a value in lower case, such as "ed25519|p256|rsa", for a list of choices.
func (p Program) offer(flag, value string) (offer Offer, known bool) {
	value = strings.Trim(value, "[]")
	if offer, known = p.Offers[flag]; known {
		return offer, true
	}
	if value == "" {
		return Nothing, true
	}
	if value == strings.ToLower(value) {
		return Choices(strings.Split(value, "|")...), true
	}
	offer, known = p.Offers[value]
	return offer, known
}

// array spells an array for both shells, with one word on a line.
func array(words []string) string {
	var text strings.Builder
	for _, word := range words {
		fmt.Fprintf(&text, "\t\t\t'%s'\n", strings.ReplaceAll(word, "'", `'\''`))
	}
	return "(\n" + text.String() + "\t\t)"
}
