package pam

import (
	"errors"
	"net/netip"
	"os"
	"path/filepath"
	"testing"
)

func TestOnlyAWellFormedAnswerIsAVerdict(t *testing.T) {
	for script, want := range map[string]error{
		`echo '{}'`:                    nil,
		`echo '{"Refused":"expired"}'`: ErrAccountRefused,
		`echo '{"Aged":true}'`:         ErrPasswordAged,
		`echo '{"Down":"offline"}'`:    ErrDirectoryDown,
		`echo '{}'; exit 1`:            ErrDirectoryDown,
		`echo '{"Refused":'`:           ErrDirectoryDown,
		`true`:                         ErrDirectoryDown,
	} {
		path := filepath.Join(t.TempDir(), HelperName)
		if err := os.WriteFile(path, []byte("#!/bin/sh\n"+script), 0o700); err != nil {
			t.Fatal(err)
		}
		helper := Helper(func() (string, error) { return path, nil })
		if err := helper.CheckAccount("login", Account{Name: "ann"}, netip.Addr{}); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", script, err, want)
		}
	}
}

func TestALocalAccountNeedsNoHelper(t *testing.T) {
	helper := Helper(func() (string, error) {
		t.Error("the helper was looked for")
		return "", os.ErrNotExist
	})
	root, err := Lookup("root")
	if err != nil {
		t.Fatal(err)
	}
	if sid, err := helper.SID(root); sid != "" || err != nil {
		t.Errorf("root has the SID %q, %v", sid, err)
	}
	if member, err := helper.InGroups(root, []string{"root"}); !member || err != nil {
		t.Errorf("root in its own group: %v, %v", member, err)
	}
}

func TestConfirmComparesTheUID(t *testing.T) {
	for account, want := range map[Account]error{
		{Name: "root"}: nil, {Name: "root", UID: 70001}: ErrOtherAccount, {Name: "no-such-account"}: ErrUnknownAccount,
	} {
		if err := account.Confirm(); !errors.Is(err, want) {
			t.Errorf("%+v: got %v, want %v", account, err, want)
		}
	}
}
