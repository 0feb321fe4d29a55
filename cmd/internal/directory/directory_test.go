package directory

import (
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"telnetsd/pam"
)

func TestWhichDomainCouldHoldAnUnknownName(t *testing.T) {
	own, trusted := domain{Name: "corp.example"}, domain{Name: "partner.example", Trusted: true}
	for _, c := range []struct {
		offline      domain
		name, config string
		want         bool
	}{
		{own, "ann", "", true},
		{own, "ann@CORP.example", "", true},
		{own, "ann@partner.example", "", false},
		{own, "ann", "[domain/corp.example]\nuse_fully_qualified_names = True", false},
		{own, "ann", "[domain/corp.example]\n#use_fully_qualified_names = True", true},
		{own, "ann", "[domain/other.corp.example]\nuse_fully_qualified_names = True", true},
		{trusted, "ann", "", false},
		{trusted, "ann@corp.example", "", false},
		{trusted, `corp.example\ann`, "", false},
		{trusted, "ann@partner.example", "", true},
		{trusted, "ann@mail.example", "", true},
		{trusted, `PARTNER\ann`, "", true},
		{trusted, "ann", "[sssd]\ndomain_resolution_order = corp.example", true},
		{trusted, "ann", "[domain/corp.example/partner.example]\nuse_fully_qualified_names=false", true},
	} {
		config := settings{}
		config.add(c.config)
		if got := couldHoldUnknown(c.offline, c.name, []string{own.Name, trusted.Name}, config); got != c.want {
			t.Errorf("%s in %s under %q: %v", c.name, c.offline.Name, c.config, got)
		}
	}
}

func TestWinbindStateInBothWordings(t *testing.T) {
	const states = "A : online\nB : offline\nC : active connection\nD : no active connection\n"
	for name, want := range map[string][2]bool{
		"A": {true, true}, "b": {false, true}, "C": {true, true}, "D": {false, true}, "E": {false, false},
	} {
		if online, listed := winbindState(states, name); [2]bool{online, listed} != want {
			t.Errorf("%s: online %v, listed %v", name, online, listed)
		}
	}
}

func TestWinbindIsSetUpOnlyInADomain(t *testing.T) {
	path := filepath.Join(t.TempDir(), "smb.conf")
	if anyFileMatches(winbindJoined, path) {
		t.Error("a missing file names a domain")
	}
	for config, want := range map[string]bool{
		"[global]\n   server role = standalone server\n;   include = /etc/samba/%m\n# security = ads\n": false,
		"security = user":                     false,
		"[global]\n\tSecurity = ADS\n":        true,
		"server role = member server":         true,
		"include = /etc/samba/the-rest.conf":  true,
		"[global]\nconfig backend = registry": true,
	} {
		if err := os.WriteFile(path, []byte(config), 0o600); err != nil {
			t.Fatal(err)
		}
		if got := anyFileMatches(winbindJoined, path); got != want {
			t.Errorf("%q: %v", config, got)
		}
	}
}

func TestLocalGroupsAreDecidedByTheirLines(t *testing.T) {
	lines := []string{"ops:x:50:anna,bob", "staff:x:100:"}
	for account, want := range map[pam.Account]bool{
		{Name: "bob", GID: 1}: true, {Name: "ann", GID: 1}: false, {Name: "ann", GID: 100}: true,
	} {
		member, remote := inLocalGroups(account, []string{"ops", "sre team", "staff"}, lines)
		if member != want || !slices.Equal(remote, []string{"sre team"}) {
			t.Errorf("%+v: member %v, remote %q", account, member, remote)
		}
	}
}

func TestAnOutageOutweighsAMereDoubt(t *testing.T) {
	if err := gravest([]error{nil, pam.ErrDirectoryUnsure, pam.ErrDirectoryDown}); !errors.Is(err, pam.ErrDirectoryDown) {
		t.Errorf("got %v", err)
	}
}
