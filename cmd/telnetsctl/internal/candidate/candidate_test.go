package candidate

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"telnetsd/conf"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// outcome is all that a load says, apart from the states of its files.
func outcome(l *Loaded) string {
	var rules []string
	for _, rule := range l.Config.Rules {
		rules = append(rules, rule.Name+"@"+rule.Position.String())
	}
	if !l.Complete {
		rules = nil
	}
	return fmt.Sprint(l.Complete, rules, l.Faults)
}

func TestAnEditLoadsAsItDoesOnceItIsMade(t *testing.T) {
	half := "#" + strings.Repeat("x", conf.MaxSize/2) + "\n"
	for name, files := range map[string]map[string]string{
		"added first":      {"conf.d/0.hcl": kit.Rule("new")},
		"added last":       {"conf.d/z.hcl": kit.Rule("new")},
		"replaced":         {"conf.d/m.hcl": kit.Rule("new")},
		"removed":          {"conf.d/m.hcl": ""},
		"moved":            {"conf.d/m.hcl": "", "conf.d/n.hcl": kit.Rule("bob")},
		"defined twice":    {"conf.d/n.hcl": kit.Rule("bob")},
		"cut short":        {"conf.d/m.hcl": `rule "x" {`},
		"from Windows":     {"conf.d/m.hcl": "\ufeff" + strings.ReplaceAll(kit.Rule("new"), "\n", "\r\n")},
		"not text":         {"conf.d/m.hcl": "\n\xff\x00"},
		"too large in all": {"conf.d/a.hcl": half, "conf.d/b.hcl": half},
		"no main file":     {kit.ConfigFile: ""},
		"no tls block":     {kit.ConfigFile: "# nothing\n"},
		"a damaged CA":     {"ca.crt": "damaged"},
		"no CA":            {"ca.crt": ""},
	} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir()
			write := func(name, content string) {
				kit.Check(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
				kit.Check(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
			}
			write(kit.ConfigFile, kit.Config{Policy: kit.Rule("ann")}.HCL())
			write("ca.crt", string(pki.NewCA("CA").PEM()))
			write("conf.d/m.hcl", kit.Rule("bob"))
			write("conf.d/.m.hcl", "an editor's")
			write("conf.d/m.hcl~", "a backup")
			edit, config := Edit{}, filepath.Join(dir, kit.ConfigFile)
			for name, content := range files {
				edit[filepath.Join(dir, name)] = []byte(content)
			}
			imagined, err := Load(config, edit, false)
			kit.Check(t, err)
			defer imagined.Close()

			for name, content := range files {
				if write(name, content); content == "" {
					kit.Check(t, os.Remove(filepath.Join(dir, name)))
				}
			}
			made, err := Load(config, nil, false)
			kit.Check(t, err)
			kit.Equal(t, imagined.InPlace(outcome(imagined)), outcome(made))
		})
	}
}

func TestOnlyACheckoutMayBeWritableByOthers(t *testing.T) {
	config := filepath.Join(t.TempDir(), kit.ConfigFile)
	kit.Check(t, os.WriteFile(config, []byte(kit.Config{Policy: kit.Rule("ann")}.HCL()), 0o600))
	kit.Check(t, os.Chmod(config, 0o666))
	edit := Edit{filepath.Join(filepath.Dir(config), "conf.d/new.hcl"): []byte(kit.Rule("bob"))}

	live, err := Load(config, edit, false)
	kit.Check(t, err)
	kit.Contains(t, outcome(live), "false", "others can write")
	checkout, err := Load(config, edit, true)
	kit.Check(t, err)
	kit.Contains(t, outcome(checkout), "true [ann@", " bob@")
	kit.Equal(t, fmt.Sprint(checkout.Missing.CAs), "["+filepath.Dir(config)+"/ca.crt]")
}

func TestNoCopyIsWrittenWhereAnotherAccountCouldRedirectIt(t *testing.T) {
	dir, shared := t.TempDir(), t.TempDir()
	config := filepath.Join(dir, kit.ConfigFile)
	kit.Check(t, os.WriteFile(config, []byte(kit.Config{Policy: kit.Rule("ann")}.HCL()), 0o600))
	kit.Check(t, os.Chmod(shared, 0o777))
	t.Setenv("TMPDIR", shared)
	_, err := Load(config, Edit{filepath.Join(dir, "ca.crt"): pki.NewCA("CA").PEM()}, false)
	kit.Contains(t, fmt.Sprint(err), "others can replace files in "+shared)
	left, err := os.ReadDir(shared)
	kit.Check(t, err)
	kit.Equal(t, len(left), 0)
}
