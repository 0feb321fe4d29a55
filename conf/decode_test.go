package conf

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"
)

// decodeOnly is a load that opens none of the files that the text names.
func decodeOnly(source string) *loader {
	l := newLoader()
	l.decodeText("/etc/telnetsd.hcl", source)
	l.checkWhole()
	return l
}

func TestEveryKeyRefusesAWrongShape(t *testing.T) {
	for _, head := range []string{"tls", "limits", "audit", `client_ca "x"`, `profile "x"`, `rule "x"`, `test "x"`} {
		keys, listed := strings.CutPrefix(decodeOnly(head + " {\nzzzzzzzz = 1\n}\n").faults[0].Suggestion, "use one of: ")
		if !listed {
			t.Fatalf("%s does not list its keys: %s", head, keys)
		}
		for key := range strings.SplitSeq(keys, ", ") {
			for _, shape := range []string{` "10s" { a = "/b" }`, ` = [["a"]]`, ` = [1]`} {
				faults := decodeOnly(head + " {\n" + key + shape + "\n}\n").faults
				if len(faults) == 0 || faults[0].Position.Line != 2 || !strings.HasPrefix(faults[0].Message, key+" must be") {
					t.Errorf("%s: %s%s: got %v", head, key, shape, faults)
				}
			}
		}
	}
}

func FuzzDecode(f *testing.F) {
	paths, _ := filepath.Glob("examples/*.hcl")
	for _, path := range paths {
		data, _ := os.ReadFile(path)
		f.Add(string(data))
	}
	f.Fuzz(func(t *testing.T, source string) {
		l := decodeOnly(source)
		if err := l.err(); err != nil {
			if strings.ContainsAny(err.Error(), "\r\n\x1b") {
				t.Errorf("not one line: %q", err)
			}
			return
		}
		l.config.DeadRules(time.Now())
		for _, test := range l.config.Tests {
			l.config.Explain(test.Request)
			grant, err := l.config.Match(test.Request)
			if err == nil && grant.Password == PasswordNone && (len(grant.Accounts) == 0 || grant.Anonymous && grant.Profile.Command == nil) {
				t.Errorf("too much without a password: %+v", grant)
			}
		}
	})
}
