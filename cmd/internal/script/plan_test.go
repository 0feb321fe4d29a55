package script

import (
	"cmp"
	"flag"
	"slices"
	"strings"
	"testing"

	"telnetsd/cmd/internal/charset"
)

func TestEachLoginGetsItsOwnPassword(t *testing.T) {
	const inner = "--send hop --then-login root --password-file inner"
	for _, c := range []struct{ host, args, want string }{
		{"login=al password-file=outer", inner, "al:outer root:inner"},
		{"password-file=outer", "--login al " + inner, "al:outer root:inner"},
		{"login=al", inner, "al:asked root:inner"},
		{"password-file=outer", inner, ":outer root:inner"},
		{"", "--password-file outer " + inner, ":outer root:inner"},
		{"", inner + " --login al --password-file outer", "al:outer root:inner"},
		{"login=al password-file=outer", "--password-file other " + inner, "al:other root:inner"},
		{"password-file=outer", "--press enter --then-login root --password-file inner", "root:inner"},
		{"", "--then-login a --then-login b --password-file b --then-login c --password-file c", "a:asked b:b c:c"},
		{"login=al password-file=outer", "--password-file inner --send hop --then-login root", "al:outer root:inner"},
		{"login=al password-file=outer", "--password-file other --send id", "al:other"},
		{"password-file=outer", "--password-file inner --send hop --then-login root", "root:inner"},
		{"login=al password-file=outer", "--login bo --password-file bo --send hop --then-login root", "bo:bo root:bo"},
		// A single file serves every login.
		{"", "--login al " + inner, "al:inner root:inner"},
		{"login=al password-file=outer", "--send hop --then-login root", "al:outer root:outer"},
		{"", "--password-file only --send hop --then-login root", "root:only"},
		{"password-file=outer", "--send id", ":outer"},
	} {
		var plan Plan
		flags := flag.NewFlagSet("", flag.ContinueOnError)
		plan.Register(flags)
		err := flags.Parse(strings.Fields(c.args))
		undecided := plan.EndCommandLine()
		for setting := range strings.FieldsSeq(c.host) {
			if key, value, _ := strings.Cut(setting, "="); key == "login" || slices.Contains(undecided, key) {
				err = cmp.Or(err, flags.Set(key, value))
			}
		}
		steps, unread := plan.Steps(plan.User(), charset.Charset{}, func(file, _ string) (string, error) { return cmp.Or(file, "asked"), nil })
		var logins []string
		for _, s := range steps {
			if s.action == thenLogin {
				logins = append(logins, s.text+":"+s.secret)
			}
		}
		if got := strings.Join(logins, " "); got != c.want || cmp.Or(err, unread) != nil {
			t.Errorf("%s with %s: got %q, %v; want %q", c.host, c.args, got, cmp.Or(err, unread), c.want)
		}
	}
}
