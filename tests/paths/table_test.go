// Package paths tests every setting and flag that names a path. Without root,
// a folder that everyone can write stands for one that a stranger controls.
package paths

import (
	"errors"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"telnetsd/conf"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/proc"
)

// outcome is how a row shows that its path was refused where it is used.
type outcome int

const (
	// The connection fails, and the server names the folder.
	refusesConnection outcome = iota
	// The session goes on without the file, and the server names the folder.
	goesWithout
	// Only check reads the file.
	checkOnly
	// The program runs as the session's account, and never as root.
	notAsRoot
)

type setting struct {
	key, file, hcl string
	outcome        outcome
}

// settings lists every key of the configuration that names a path. In each
// configuration, PATH stands for that path, at which is a copy of the site's file.
var settings = []setting{
	{"tls.certificate", "server.crt", `"server.crt"`, refusesConnection},
	{"tls.key", "server.key", `"server.key"`, refusesConnection},
	{"client_ca.certificate", "ca.crt", `"ca.crt"`, refusesConnection},
	{"client_ca.crls", "ca.crl", `"ca.crl"`, refusesConnection},
	{"login_program", "program", `login_program = PATH`, refusesConnection},
	{"state_dir", "", `"state"`, refusesConnection},
	{"audit.file", "", `"audit.jsonl"`, refusesConnection},
	{"profile.record", "", `profile "shell" { record = PATH }`, refusesConnection},
	{"profile.banner", "secret", `profile "shell" { banner = PATH }`, goesWithout},
	{"profile.command", "program", `profile "shell" { command = [PATH] }`, notAsRoot},
	{"test.certificate", "alice.crt", "test \"t\" {\n certificate = PATH\n expect = \"allow\"\n}", checkOnly},
}

// layouts are ways in which a path to mine/file, or theirs/live/file, can be in a stranger's hands.
var layouts = map[string]string{
	"above":     "theirs/live/file",
	"link into": "inward/file",
	"link out":  "theirs/outward/file",
}

const secret = "only ours to read"

func newSite(t *testing.T) *kit.Site {
	site := kit.NewSite(t, kit.Config{})
	site.Write("ca.crl", site.CA.CRL())
	site.Write("alice.crt", site.CA.Client("alice").PEM())
	site.Write("secret", []byte(secret))
	site.Script("program", "echo started")
	addFolders(t, site.Dir)
	return site
}

func addFolders(t *testing.T, dir *kit.Dir) {
	dir.Mkdir("theirs/live")
	dir.Mkdir("mine")
	kit.Check(t, os.Chmod(dir.Path("theirs"), 0o777))
	kit.Check(t, os.Symlink("theirs/live", dir.Path("inward")))
	kit.Check(t, os.Symlink("../mine", dir.Path("theirs/outward")))
}

func run(t *testing.T, dir *kit.Dir, program string, args ...string) (string, error) {
	output, err := dir.Command(kit.Build(t, program), args...).CombinedOutput()
	return string(output), err
}

func configure(site *kit.Site, hcl, path string) {
	const audit = "file = \"audit.jsonl\"\nrequired = true"
	text := kit.Config{CA: `crls = ["ca.crl"]`, Audit: audit, Policy: kit.Rule("alice")}.HCL()
	text += "state_dir = \"state\"\n"
	quoted := fmt.Sprintf("%q", path)
	if strings.Contains(hcl, "PATH") {
		text += strings.NewReplacer("PATH", quoted, `"allow"`, `"allow:`+kit.Account().Name+`"`).Replace(hcl)
	} else {
		text = strings.Replace(text, hcl, quoted, 1)
	}
	site.Write(kit.ConfigFile, []byte(text+"\n"))
}

func TestEverySettingRefusesAPathThatOthersControl(t *testing.T) {
	for _, row := range settings {
		for layout, path := range layouts {
			if row.outcome == notAsRoot {
				continue
			}
			t.Run(row.key+"/"+layout, func(t *testing.T) {
				t.Parallel()
				row.try(t, path)
			})
		}
	}
}

func (row setting) try(t *testing.T, path string) {
	site, places := newSite(t), []string{"mine/file", "theirs/live/file"}
	if row.file != "" {
		info, err := os.Stat(site.Path(row.file))
		kit.Check(t, err)
		for _, place := range places {
			kit.Check(t, os.Chmod(site.Write(place, []byte(site.Read(row.file))), info.Mode()))
		}
	}
	configure(site, row.hcl, path)
	report, err := run(t, site.Dir, "telnetsctl", "check", "--dir", ".")
	if err == nil {
		t.Error("check passed")
	}
	kit.Contains(t, report, "unsafe permissions", site.Path("theirs"))
	if row.outcome != checkOnly {
		expectRefusalInUse(t, site, row.outcome)
	}
	for _, place := range places {
		if _, err := os.Lstat(site.Path(place)); err == nil && row.file == "" {
			t.Errorf("%s was made", place)
		}
	}
	if row.outcome == goesWithout {
		return
	}
	cure := regexp.MustCompile(`; run (ch[^,\n]*)`).FindStringSubmatch(report)
	if cure == nil {
		t.Fatalf("no cure in %s", report)
	}
	kit.Check(t, site.Command("sh", "-c", cure[1]).Run())
	if report, err := run(t, site.Dir, "telnetsctl", "check", "--dir", "."); err != nil {
		t.Errorf("after %s: %s", cure[1], report)
	}
}

func expectRefusalInUse(t *testing.T, site *kit.Site, want outcome) {
	server := kit.StartProcess(t, site.Telnetsd("--listen", "127.0.0.1:0"))
	listening := regexp.MustCompile(`listening on (\S+)\n`)
	kit.Eventually(t, "the server to start", func() bool {
		return server.Exited() || listening.MatchString(server.Output())
	})
	if address := listening.FindStringSubmatch(server.Output()); address != nil {
		session, err := site.Client(site.CA.Client("alice")).Handshake(t, kit.DialTCP(t, "", address[1]))
		if want == goesWithout {
			kit.Check(t, err)
			session.Run("true")
			session.Send("exit\r")
		}
		if err == nil {
			_, _ = session.Drain() // A refusal may be an alert.
			if text := session.Text(); strings.Contains(text, secret) || strings.Contains(text, "started") {
				t.Errorf("the caller saw %q", text)
			}
			session.Close()
		}
		kit.Eventually(t, "the connection to end", func() bool { return len(proc.Local.Children(server.PID)) == 0 })
	}
	kit.Eventually(t, "the server to name the folder", func() bool {
		return strings.Contains(server.Output(), "unsafe permissions") &&
			strings.Contains(server.Output(), site.Path("theirs"))
	})
	if want == refusesConnection && strings.Contains(server.Output(), "launch ok") {
		t.Error("a session was launched")
	}
}

// A key names a path if the loader resolves its value against the configuration's folder.
func TestEveryKeyThatNamesAPathHasARow(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	load := func(block, line string) (*conf.Config, error) {
		if block != "" {
			line = block + " {\n" + line + "\n}"
		}
		kit.Check(t, os.WriteFile(dir+"/c.hcl", []byte(line+"\n"), 0o600))
		return conf.LoadSettings(dir + "/c.hcl")
	}
	keysOf := func(block string) []string {
		_, err := load(block, "zzzzzzzzzz = 1")
		faults, _ := errors.AsType[*conf.Error](err)
		return strings.Split(strings.TrimPrefix(faults.Diagnostics[0].Suggestion, "use one of: "), ", ")
	}
	namesPath := func(block, key string) bool {
		return slices.ContainsFunc([]string{`"sub/probe"`, `["sub/probe"]`}, func(value string) bool {
			cfg, _ := load(block, key+" = "+value)
			return strings.Contains(fmt.Sprintf("%+v", *cfg), dir+"/sub/probe")
		})
	}
	var found, listed []string
	for _, top := range keysOf("") {
		_, err := load("", top+" = 1")
		block := top
		switch message := fmt.Sprint(err); {
		case strings.Contains(message, "is a block with one name"):
			block += ` "x"`
		case !strings.Contains(message, "is a block without a name"):
			if namesPath("", top) {
				found = append(found, top)
			}
			continue
		}
		for _, key := range keysOf(block) {
			if namesPath(block, key) {
				found = append(found, top+"."+key)
			}
		}
	}
	for _, row := range settings {
		listed = append(listed, row.key)
	}
	slices.Sort(found)
	slices.Sort(listed)
	kit.Equal(t, strings.Join(found, " "), strings.Join(listed, " "))

	// The manual and issue --server each have a list too.
	for file, form := range map[string]string{
		"/docs/reference/paths.md": "`%s`", "/cmd/telnetsctl/internal/serverdir/gather.go": `%s":`,
	} {
		text, err := os.ReadFile(kit.Root(t) + file)
		kit.Check(t, err)
		for _, key := range found {
			if !strings.Contains(string(text), fmt.Sprintf(form, key)) {
				t.Errorf("%s lacks %s", file, key)
			}
		}
	}
}
