package netkit_test

import (
	"bytes"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func runImport(t *testing.T, site *kit.Site, users string, flags ...string) (stdout, stderr string, err error) {
	var out, errOut bytes.Buffer
	args := append([]string{"import", site.Write("ssl.users", []byte(users)), "--config", site.Path(kit.ConfigFile)}, flags...)
	cmd := site.Command(kit.Build(t, "telnetsctl"), args...)
	cmd.Stdout, cmd.Stderr = &out, &errOut
	err = cmd.Run()
	return out.String(), errOut.String(), err
}

func TestImportedRulesLogIn(t *testing.T) {
	server := kit.Start(t, "")
	const hostile = `a"] ${x} *`
	users := fmt.Sprintf("\uFEFF# staff\r\n%s:/O=Acme/CN=ann\r\n%[1]s:/O=Acme/CN=%s\r\n", kit.Account().Name, hostile)
	rules, _, err := runImport(t, server.Site, users, "--no-password")
	kit.Check(t, err)
	server.Mkdir("conf.d")
	server.Write("conf.d/imported.hcl", []byte(rules))
	acme := pki.With(func(c *x509.Certificate) { c.Subject.Organization = []string{"Acme"} })
	for name, admitted := range map[string]bool{"ann": true, hostile: true, "ANN": false, `a"] ${x} b`: false} {
		if _, err := server.Dial(server.CA.Client(name, acme)).Try("true"); (err == nil) != admitted {
			t.Errorf("%s: got %v", name, err)
		}
	}
}

type imported struct {
	Rules []struct {
		Name, Password, CA string
		Accounts           []string
		AllowRoot          bool `json:"allow_root"`
	}
	Differences []string
}

func importJSON(t *testing.T, site *kit.Site, users string, flags ...string) (result imported) {
	stdout, stderr, err := runImport(t, site, users, append(flags, "--json")...)
	if err != nil {
		t.Fatalf("%v: %s", err, stderr)
	}
	kit.Check(t, json.Unmarshal([]byte(stdout), &result))
	return result
}

func TestImportGrantsNoMoreThanAsked(t *testing.T) {
	site := kit.NewSite(t, kit.Config{})
	const users = "root,ann:/CN=ann\ndeploy,ann:CN = ann\nbob:/CN=ANN\nbob:/O=x/CN=ann\n:/CN=nobody\n"
	got := importJSON(t, site, users)
	if ann := got.Rules[0]; len(got.Rules) != 3 || ann.Password != "pam" || ann.AllowRoot || ann.CA != "test" ||
		!slices.Equal(ann.Accounts, []string{"ann", "deploy", "root"}) || got.Rules[2].Name == ann.Name {
		t.Errorf("got %+v", got.Rules)
	}
	_, stderr, _ := runImport(t, site, users)
	for _, word := range []string{"ignores the issuer", "ignores case", "login prompt", ":1 lists root", ":3 differs from line 1", ":5 names no account"} {
		if !strings.Contains(fmt.Sprint(got.Differences), word) || !strings.Contains(stderr, word) {
			t.Errorf("no word of %q in %q", word, stderr)
		}
	}
	if ann := importJSON(t, site, users, "--no-password", "--allow-root").Rules[0]; ann.Password != "" || !ann.AllowRoot {
		t.Errorf("got %+v", ann)
	}
}

func TestImportIsAllOrNothing(t *testing.T) {
	site := kit.NewSite(t, kit.Config{})
	for users, want := range map[string]string{
		"ann:/CN=ann\nbob /CN=bob\n": "ssl.users:2: there is no colon", "*:/CN=ann": "ssl.users:1: account", "ann:ann": "TYPE=value",
		"ann:/CN=Jos\xe9": "not UTF-8", "# empty\n": "lists nobody",
	} {
		if stdout, stderr, err := runImport(t, site, users); err == nil || stdout != "" || !strings.Contains(stderr, want) {
			t.Errorf("%q: got %q, %q, %v", users, stdout, stderr, err)
		}
	}
}

func TestImportAsksWhichCA(t *testing.T) {
	site := kit.NewSite(t, kit.Config{Policy: `client_ca "old" { certificate = "ca.crt" }`})
	if _, stderr, err := runImport(t, site, "ann:/CN=ann"); err == nil || !strings.Contains(stderr, "--ca") {
		t.Errorf("got %q, %v", stderr, err)
	}
	if got := importJSON(t, site, "ann:/CN=ann", "--ca", "old"); got.Rules[0].CA != "old" {
		t.Errorf("got %+v", got)
	}
}
