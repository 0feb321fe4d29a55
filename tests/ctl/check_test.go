package ctl

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

// checkReport is the output of check --json.
type checkReport struct {
	Errors   int
	Findings []struct{ Severity, File, Message, Suggestion string }
	Tests    []struct {
		Name, Expect, Got string
		Passed            bool
	}
}

func runCheck(t *testing.T, dir *kit.Dir) checkReport {
	t.Helper()
	// The exit status only repeats the report.
	output, _ := dir.Command(kit.Build(t, "telnetsctl"), "check", "--json", "--dir", ".").Output()
	return decode[checkReport](t, string(output))
}

func shell(t *testing.T, dir *kit.Dir, script string) {
	t.Helper()
	if output, err := dir.Command("/bin/sh", "-ec", script).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", script, err, output)
	}
}

func TestCheckOpensTheStateFolderAsTheServerDoes(t *testing.T) {
	t.Parallel()
	advised := regexp.MustCompile(`run ((?:chmod|rm) .*)`)
	for _, damage := range []string{
		"mkdir -m 777 connections", "mkdir -m 500 connections", "touch connections", "ln -s . connections",
		"mkdir failures", "touch failures; chmod 400 failures", "mkdir slots", "ln -s absent slots", "chmod 500 .",
	} {
		t.Run(damage, func(t *testing.T) {
			t.Parallel()
			server := kit.Start(t, kit.Rule("ann"))
			server.Mkdir(kit.StateDir)
			shell(t, server.Dir, "cd "+kit.StateDir+"; rm -rf ./*; "+damage)
			kit.Equal(t, server.Story(kit.DialTCP(t, "", server.Address)).Event("close").Reason, "config_error")

			report := runCheck(t, server.Dir)
			if report.Errors != 1 {
				t.Fatalf("check found %+v", report)
			}
			for _, f := range report.Findings {
				if cure := advised.FindStringSubmatch(f.Message + f.Suggestion); f.Severity == "error" && cure != nil {
					shell(t, server.Dir, cure[1])
				}
			}
			kit.Equal(t, server.Dial(server.CA.Client("ann")).Run("echo in"), "in")
			ctl(t, server.Dir, "check", "--strict")
		})
	}
}

func TestCheckLeavesTheStateFolderAlone(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{Policy: kit.Rule("ann") + "limits { failures = 0 }"})
	site.Mkdir(kit.StateDir + "/failures") // Without penalties the server does not open it.
	ctl(t, site.Dir, "check", "--strict")
	entries, err := os.ReadDir(site.Path(kit.StateDir))
	kit.Check(t, err)
	kit.Equal(t, len(entries), 1)
}

func TestCheckNamesAScriptThatCannotStart(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{})
	for script, cause := range map[string]string{
		"#!/bin/sh\necho hello\n":       "",
		"echo hello\n":                  "has no #! line",
		"":                              "has no #! line",
		"#!\necho hello\n":              "has no #! line",
		"\uFEFF#!/bin/sh\necho hello\n": "has no #! line",
		"#!/bin/sh\r\necho hello\r\n":   `needs "/bin/sh\r", which does not exist`,
	} {
		program := site.Write("program", []byte(script))
		kit.Check(t, os.Chmod(program, 0o700))
		for _, setting := range []string{`profile "shell" { command = [%q] }`, "login_program = %q"} {
			site.Configure(kit.Config{Policy: kit.Rule("ann") + fmt.Sprintf(setting, program)})
			found := false
			for _, f := range runCheck(t, site.Dir).Findings {
				found = found || f.Severity != "note" && strings.Contains(f.Message, program) &&
					(strings.Contains(f.Message, cause) || strings.Contains(f.Message, "the interpreter of"))
			}
			if found != (cause != "") {
				t.Errorf("%s with %q: got %+v", setting, script, runCheck(t, site.Dir))
			}
		}
	}
}

func TestCheckWarnsOfRecordingsOfStrangers(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{})
	const recorded, atLogin = `profile "shell" { record = "casts" }`, `password = "login"`
	for _, c := range []struct {
		program, password, profile string
		warns                      bool
	}{
		{"gate", atLogin, recorded, true},
		{"login", atLogin, recorded, false},
		{"telnetlogin", atLogin, recorded, false},
		{"gate", atLogin, "", false},
		{"gate", "password = \"pam\"\naccounts = [\"*\"]", recorded, false},
	} {
		site.Configure(kit.Config{Policy: fmt.Sprintf("login_program = %q\n%s\nrule \"all\" {\nanonymous = true\n%s\n}",
			site.Script(c.program, "exit 1"), c.profile, c.password)})
		report := fmt.Sprint(runCheck(t, site.Dir))
		if regexp.MustCompile(`warning [^{]* leaves a recording`).MatchString(report) != c.warns {
			t.Errorf("%+v: got %s", c, report)
		}
	}
}

// The examples name accounts, programs and folders that this machine need not
// have. check must find nothing else.
func TestExamplesPassCheck(t *testing.T) {
	t.Parallel()
	lacking := regexp.MustCompile(`no such (account|group)|expects allow:\S+ but gets deny:account_unknown|` +
		`the command of profile .* is missing|the banner of profile .* does not exist|` +
		`the folder of the audit file does not exist|PAM (helper|file)`)
	paths, err := filepath.Glob(filepath.Join(kit.Root(t), "conf/examples/*.hcl"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no examples: %v", err)
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			example, err := os.ReadFile(path)
			kit.Check(t, err)
			site := kit.NewSite(t, kit.Config{})
			site.Write("ca.crl", site.CA.CRL())
			site.Write(kit.ConfigFile, example)
			report := runCheck(t, site.Dir)
			for _, f := range report.Findings {
				if f.Severity != "note" && !lacking.MatchString(f.Message) {
					t.Errorf("%s: %s: %s", f.File, f.Severity, f.Message)
				}
			}
			kit.Equal(t, len(report.Tests), strings.Count(string(example), "\ntest \""))
		})
	}
}
