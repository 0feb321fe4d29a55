package pam

import (
	"errors"
	"strings"
	"testing"
)

func TestLookupTakesNamesOnly(t *testing.T) {
	if root, err := Lookup("root"); err != nil || root.UID != 0 {
		t.Errorf("root is %+v, %v", root, err)
	}
	// getent would take the digits for a uid.
	for _, name := range []string{"0", "00", "+0", "-f", "--help", "", "root\n", "root:x", "no-such-account", strings.Repeat("a", 999)} {
		if account, err := Lookup(name); !errors.Is(err, ErrUnknownAccount) {
			t.Errorf("%q is %+v, %v", name, account, err)
		}
	}
}

func TestPasswdIsReadOnlyWhereNSSWouldStopThere(t *testing.T) {
	for nsswitch, want := range map[string]bool{
		"# passwd: sss\npasswd:  files systemd\n": true,
		"passwd:files":                          true,
		"passwd: sss files":                     false,
		"passwd: compat":                        false,
		"passwd: files [SUCCESS=continue] ldap": false,
		"group: files":                          false,
	} {
		if got := filesComeFirst(nsswitch); got != want {
			t.Errorf("%q: %v", nsswitch, got)
		}
	}
}

func TestSystemAccounts(t *testing.T) {
	for _, c := range []struct {
		uid  uint32
		defs LoginDefs
		want bool
	}{
		{999, "", true}, {1000, "", false}, {61184, "", true}, {65534, "UID_MAX 99999", true}, {1234567, "", false},
		{500, "#UID_MIN 900\nUID_MIN\t500\n", false}, {0, "UID_MIN 0", true},
		{60001, "", false}, {60513, "", false}, {60514, "", true},
		{1500, `UID_MIN "2000"`, true}, {50000, `UID_MAX "40000"`, true},
		{1023, "UID_MIN 0x400", true}, {999, "UID_MIN many", true}, {1000, "UID_MIN many", false},
	} {
		if got := isSystem(c.uid, c.defs); got != c.want {
			t.Errorf("uid %d under %q: %v", c.uid, c.defs, got)
		}
	}
}
