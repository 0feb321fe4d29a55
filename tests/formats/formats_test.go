// Package formats_test opens the files that earlier releases stored.
package formats_test

import (
	"bytes"
	"encoding/json"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

func stored(t *testing.T, name string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join("testdata", name))
	kit.Check(t, err)
	return data
}

// ctl returns the output of telnetsctl, whatever its exit status.
func ctl(t *testing.T, dir *kit.Dir, arguments ...string) []byte {
	output, _ := dir.Command(kit.Build(t, "telnetsctl"), append(arguments, "--dir", ".")...).Output()
	return output
}

func TestConfiguration1(t *testing.T) {
	t.Parallel()
	paths, _ := filepath.Glob("testdata/configuration1/*.hcl")
	later, _ := filepath.Glob("testdata/3f53358/configuration1/*.hcl")
	paths = append(paths, later...)
	kit.Equal(t, len(paths), 11)
	for _, path := range paths {
		site := kit.NewSite(t, kit.Config{})
		site.Write("ca.crl", site.CA.CRL())
		site.Write(kit.ConfigFile, stored(t, strings.TrimPrefix(path, "testdata/")))
		var report struct {
			Findings json.RawMessage
			Tests    []struct {
				Name, Got string
				Passed    bool
			}
		}
		kit.Check(t, json.Unmarshal(ctl(t, site.Dir, "check", "--json"), &report))
		// Tests run only if the configuration loads. This machine lacks the examples' accounts.
		if len(report.Tests) == 0 {
			t.Errorf("%s does not load: %s", path, report.Findings)
		}
		for _, test := range report.Tests {
			// One test of team.hcl names no account where the prompt picks it, and never passed.
			if !test.Passed && test.Got != "deny:account_unknown" && test.Name != "administrators from the office" {
				t.Errorf("%s: test %q gets %s", path, test.Name, test.Got)
			}
		}
	}
}

// fields is one line of JSON.
type fields map[string]json.RawMessage

func lines(t *testing.T, data []byte) (all []fields) {
	t.Helper()
	for line := range bytes.Lines(data) {
		var f fields
		kit.Check(t, json.Unmarshal(line, &f))
		all = append(all, f)
	}
	return all
}

func TestAuditFile1IsReadWhole(t *testing.T) {
	t.Parallel()
	for _, name := range []string{"audit1.jsonl", "3f53358/audit1.jsonl"} {
		dir := kit.NewDir(t)
		dir.Write("audit.jsonl", stored(t, name))
		var read []fields
		kit.Check(t, json.Unmarshal(ctl(t, dir, "log", "--file", "audit.jsonl", "--json"), &read))
		if want := lines(t, stored(t, name)); !reflect.DeepEqual(read, want) {
			t.Errorf("log gives %s, want %s", read, want)
		}
	}
}

func TestAnInstallationOf3f53358StillIssuesAndRevokes(t *testing.T) {
	t.Parallel()
	dir := kit.NewDir(t)
	dir.Mkdir("ca")
	dir.Mkdir("conf.d")
	for _, pattern := range []string{"*.*[^d]", "*/*"} {
		names, _ := fs.Glob(os.DirFS("testdata/3f53358/installation"), pattern)
		for _, name := range names {
			dir.Write(name, stored(t, "3f53358/installation/"+name))
		}
	}
	kit.Contains(t, string(ctl(t, dir, "list")), " alice ", " bob ", "revoked", "two.example")
	ctl(t, dir, "renew") // The CRL and the server's certificate may have run out by now.
	kit.Contains(t, string(ctl(t, dir, "explain", "bob.pem")), "cert_revoked")
	kit.Contains(t, string(ctl(t, dir, "revoke", "alice")), "2 revoked")
	kit.Contains(t, string(ctl(t, dir, "explain", "alice.pem")), "cert_revoked")
}

func TestTheClientsSettings1(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.RuleFor("ann", kit.Account().Name))
	ann := server.CA.Client("ann")
	server.Write("work.pem", append(ann.PEM(), ann.KeyPEM()...))
	server.Write("config.hcl", stored(t, "3f53358/config.hcl"))
	_, port, _ := strings.Cut(server.Address, ":")
	// Only the file knows the host's address, its CA, the identity and the account, which the rule does not give.
	output, _ := server.Command(kit.Build(t, "telnets"), "--config", "config.hcl", "web1:"+port).CombinedOutput()
	kit.Contains(t, string(output), "asked for an account that this certificate does not give")
}

// What reads the stored files must be able to read the ones that are added to them.
func TestAuditFile1AndRecordingsAreContinued(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{Policy: kit.Rule("alice") + `profile "shell" {
  record  = "casts"
  command = ["/bin/sh", "-c", "printf 'h\\303\\251llo\\n'; exit 3"]
}`})
	oldAudit, oldCast := stored(t, "audit1.jsonl"), stored(t, "recording.cast")
	site.Write(kit.AuditFile, oldAudit)
	site.Write("casts/old.cast", oldCast)
	session := site.Listen().Dial(site.CA.Client("alice"))
	session.ExpectClose()
	site.Story(session)

	added, kept := strings.CutPrefix(site.Read(kit.AuditFile), string(oldAudit))
	kit.Equal(t, kept, true)
	for i, record := range lines(t, []byte(added)) {
		expectFields(t, record, lines(t, oldAudit)[i], "event", "reason", "exit_status", "profile")
	}

	kit.Equal(t, site.Read("casts/old.cast"), string(oldCast))
	casts, _ := filepath.Glob(site.Path("casts/2*.cast"))
	kit.Equal(t, len(casts), 1)
	header, events, _ := strings.Cut(site.Read("casts/"+filepath.Base(casts[0])), "\n")
	oldHeader, _, _ := bytes.Cut(oldCast, []byte("\n"))
	expectFields(t, lines(t, []byte(header))[0], lines(t, oldHeader)[0], "version", "width", "height", "env")
	kit.Contains(t, events, `,"o","héllo`)
}

// expectFields wants every field of old, and the same values in those named.
func expectFields(t *testing.T, got, old fields, same ...string) {
	t.Helper()
	for name := range old {
		if got[name] == nil {
			t.Errorf("%s is missing from %s", name, got)
		}
	}
	for _, name := range same {
		kit.Equal(t, string(got[name]), string(old[name]))
	}
}
