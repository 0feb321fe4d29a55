package server_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"telnetsd/handler/registry"
	"telnetsd/tests/kit"
)

func TestAStrangerWhoMovesTheCtimeDuringAPromptHidesNoSession(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{})
	account := kit.Account()
	login := site.Script("login", `printf 'login: '; read name; echo welcome; bash -c 'exec -a -sh /bin/sh'; exit`)
	policy := fmt.Sprintf("login_program = %q\nlimits { login_timeout = \"5m\" }\n", login) +
		"rule \"all\" {\ncommon_name = [\"*\"]\npassword = \"login\"\n}\n"
	site.Configure(kit.Config{Policy: policy})
	session := site.Listen().Dial(site.CA.Client("bob"))
	session.Expect("login: ")
	entry := filepath.Join(site.Path(kit.StateDir), registry.Folder, site.WaitEvent(session, "authorize").Connection)
	for range 100 {
		kit.Check(t, os.Chown(site.Path(kit.ConfigFile), -1, -1)) // Any account that can reach the file may.
		time.Sleep(10 * time.Millisecond)
	}
	lines, err := os.ReadFile(entry)
	kit.Check(t, err)
	if count := bytes.Count(lines, []byte("\n")); count > 3 {
		t.Errorf("the entry has grown to %d lines", count)
	}
	session.Send("bob\r")
	session.Expect("welcome")
	kit.Equal(t, site.WaitEvent(session, "launch").Reason, "ok")
	listed, err := site.Command(kit.Build(t, "telnetsctl"), "sessions", "--dir", site.Path("")).CombinedOutput()
	kit.Check(t, err)
	kit.Contains(t, string(listed), "CN=bob")
	site.Configure(kit.Config{Policy: policy + fmt.Sprintf("deny_accounts = [%q]", account.Name)})
	session.Expect("access has been revoked")
}

func TestASessionWhosePipeIsDeletedEndsWithItsOwnReason(t *testing.T) {
	t.Parallel()
	p := openPair(t, nil)
	id := p.WaitEvent(p.bob, "launch").Connection
	kit.Check(t, os.Remove(filepath.Join(p.Path(kit.StateDir), registry.Folder, id+".pipe")))
	p.Write("ca.crl", p.CA.CRL(p.bobCert))
	p.expectRevoked(t, p.bob, "cert_revoked")
}
