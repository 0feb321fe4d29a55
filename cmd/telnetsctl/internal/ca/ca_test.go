package ca

import (
	"crypto/x509"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/tests/kit"
)

func create(t *testing.T) *Authority {
	t.Helper()
	a, err := Create(t.TempDir(), Ed25519, time.Now())
	if err != nil {
		t.Fatal(err)
	}
	return a
}

func TestWrongClockSignsNothing(t *testing.T) {
	a := create(t)
	for _, now := range []time.Time{time.Unix(0, 0), a.Certificate.NotAfter.Add(Day)} {
		if _, err := a.Publish(now); err == nil {
			t.Errorf("a CRL was signed at %s", now)
		}
		if _, err := a.IssueServer([]string{"localhost"}, a.key.Public(), now, Day); err == nil {
			t.Errorf("a certificate was signed at %s", now)
		}
	}
}

func TestNoCertificateOutlivesTheCA(t *testing.T) {
	a := create(t)
	leaf, err := a.SignClient("ann", a.key.Public(), time.Now(), 2*caLifetime)
	if err != nil {
		t.Fatal(err)
	}
	if !leaf.NotAfter.Equal(a.Certificate.NotAfter) {
		t.Errorf("the certificate ends at %s, and the CA at %s", leaf.NotAfter, a.Certificate.NotAfter)
	}
}

func issue(t *testing.T, a *Authority, account ident.Account) *x509.Certificate {
	t.Helper()
	leaf, err := a.SignClient(account, a.key.Public(), time.Now(), Day)
	kit.Check(t, err)
	kit.Check(t, a.Record(Client, leaf))
	return leaf
}

func revoke(t *testing.T, a *Authority, leaves ...*x509.Certificate) CRL {
	t.Helper()
	var entries []Entry
	for _, leaf := range leaves {
		entries = append(entries, NewEntry(Client, leaf))
	}
	published, err := a.Publish(time.Now(), entries...)
	kit.Check(t, err)
	return published
}

func open(t *testing.T, dir string) *Authority {
	t.Helper()
	a, err := Open(dir)
	kit.Check(t, err)
	return a
}

func TestTwoOpenCAsLoseNothingOfEachOther(t *testing.T) {
	first := create(t)
	second := open(t, first.dir)
	revoke(t, first, issue(t, first, "ann"))
	kit.Equal(t, revoke(t, second, issue(t, second, "bob")).Revoked, 2)
	kit.Equal(t, open(t, first.dir).Entries()[0].Name, "ann")
}

func TestACommandDoesNotWriteToACAThatHasReplacedItsOwn(t *testing.T) {
	old, next := create(t), create(t)
	leaf, err := old.SignClient("ann", old.key.Public(), time.Now(), Day)
	kit.Check(t, err)
	kit.Check(t, os.RemoveAll(old.path(Folder)))
	kit.Check(t, os.Rename(next.path(Folder), old.path(Folder)))
	kit.Contains(t, fmt.Sprint(old.Record(Client, leaf)), "was replaced")
}

func TestOnlyAPrivateFolderIsTheLock(t *testing.T) {
	a := create(t)
	folder, err := os.Open(a.path(Folder))
	kit.Check(t, err)
	defer folder.Close()
	lock, err := a.lock()
	kit.Check(t, err)
	kit.Equal(t, unix.Flock(int(folder.Fd()), unix.LOCK_EX|unix.LOCK_NB), error(unix.EWOULDBLOCK))
	kit.Check(t, lock.Close())

	// Any account could be the one that holds it now.
	kit.Check(t, folder.Chmod(0o755))
	kit.Check(t, unix.Flock(int(folder.Fd()), unix.LOCK_EX))
	kit.Equal(t, revoke(t, a, issue(t, a, "ann")).Revoked, 1)
}

func TestAFullIndexStillRevokesAndRenews(t *testing.T) {
	defer func(usual int) { fullIndexSize = usual }(fullIndexSize)
	fullIndexSize = 1 << 20
	a := create(t)
	ann := issue(t, a, "ann")
	a.index.Certificates = append(a.index.Certificates, Entry{Serial: "1", Kind: Client, Name: "x"})
	data, err := json.MarshalIndent(a.index, "", "  ")
	kit.Check(t, err)
	a.index.Certificates[1].Name = strings.Repeat("x", fullIndexSize-len(data))
	kit.Check(t, a.save(fullIndexSize))

	kit.Contains(t, fmt.Sprint(a.Record(Client, ann)), "would grow past 1 MiB")
	published := revoke(t, a, ann)
	kit.Equal(t, published.Revoked, 1)
	kit.Equal(t, len(published.Warnings), 0)
	_, err = a.IssueServer([]string{"localhost"}, a.key.Public(), time.Now(), Day)
	kit.Check(t, err)
	kit.Equal(t, a.Entries()[0].Revoked.IsZero(), false)
}

func TestAnIndexThatCannotBeWrittenDoesNotHoldTheCRLBack(t *testing.T) {
	a := create(t)
	ann := issue(t, a, "ann")
	// The CRL fits below this limit on a file's size, and the index does not.
	for range 20 {
		issue(t, a, "bob")
	}
	var usual unix.Rlimit
	kit.Check(t, unix.Getrlimit(unix.RLIMIT_FSIZE, &usual))
	kit.Check(t, unix.Setrlimit(unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 2048, Max: usual.Max}))
	published, err := a.Publish(time.Now(), NewEntry(Client, ann))
	kit.Check(t, unix.Setrlimit(unix.RLIMIT_FSIZE, &usual))
	kit.Check(t, err)
	kit.Contains(t, fmt.Sprint(published.Warnings), "the index was not written")

	next := revoke(t, open(t, a.dir))
	kit.Equal(t, next.Revoked, 1)
	kit.Equal(t, next.Number, published.Number+1)
}

func TestValidClientsAreNamedAsTheRealOnes(t *testing.T) {
	a := create(t)
	revoke(t, a, issue(t, a, "bob"))
	for i, account := range []ident.Account{"ann", "josé", "a@b"} {
		signed := issue(t, a, account)
		rebuilt := a.ValidClients(time.Now())[i]
		kit.Equal(t, string(rebuilt.RawSubject), string(signed.RawSubject))
		kit.Equal(t, string(rebuilt.RawIssuer), string(signed.RawIssuer))
		kit.Equal(t, fmt.Sprint(rebuilt.Subject.Names), fmt.Sprint(signed.Subject.Names))
		kit.Equal(t, rebuilt.SerialNumber.Cmp(signed.SerialNumber), 0)
	}
	kit.Equal(t, len(a.ValidClients(time.Now().Add(2*Day))), 0)
}
