// Package formats_test opens the files that earlier releases stored.
package formats_test

import (
	"bytes"
	"encoding/json"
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
	kit.Equal(t, len(paths), 5)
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
	dir := kit.NewDir(t)
	dir.Write("audit.jsonl", stored(t, "audit1.jsonl"))
	var read []fields
	kit.Check(t, json.Unmarshal(ctl(t, dir, "log", "--file", "audit.jsonl", "--json"), &read))
	if want := lines(t, stored(t, "audit1.jsonl")); !reflect.DeepEqual(read, want) {
		t.Errorf("log gives %s, want %s", read, want)
	}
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
