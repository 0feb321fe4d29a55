package ca_test

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/sitetest"
	"telnetsd/tests/kit"
)

func TestARevocationThatOnlyTheCRLHasIsKnown(t *testing.T) {
	dir := sitetest.New(t).Dir()
	path := filepath.Join(dir, "ca/index.json")
	before, err := os.ReadFile(path)
	kit.Check(t, err)
	authority, err := ca.Open(dir)
	kit.Check(t, err)
	entry := authority.Entries()[0]
	_, err = authority.Publish(time.Now(), entry)
	kit.Check(t, err)
	kit.Check(t, os.WriteFile(path, before, 0o600)) // A full disk leaves the index so.
	authority, err = ca.Open(dir)
	kit.Check(t, err)
	if known, _ := authority.Lookup(entry.Serial); known.Revoked.IsZero() {
		t.Error("the CRL revokes the certificate, and the CA takes it for valid")
	}
}

func TestRecoverKeepsAnIndexThatOnlyHasTheWrongMode(t *testing.T) {
	dir := sitetest.New(t).Dir()
	kit.Check(t, os.Chmod(filepath.Join(dir, "ca/index.json"), 0o666))
	authority, err := ca.OpenDamaged(dir)
	kit.Check(t, err)
	if _, _, err := authority.Recover(time.Now(), nil); err == nil && len(authority.Entries()) == 0 {
		t.Error("a whole index was replaced with an empty one")
	}
}
