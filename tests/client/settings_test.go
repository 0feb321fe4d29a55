package client_test

import (
	"fmt"
	"os"
	"strings"
	"testing"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

const settingsFile = ".config/telnets/config.hcl"

func TestHostBlocks(t *testing.T) {
	t.Parallel()
	dir, ca := kit.NewDir(t), pki.NewCA("ca")
	says := func(text string) func(*Peer) { return func(p *Peer) { p.Say(text); p.HalfClose(); p.Rest() } }
	secure, plain := Listen(t, TLS(ca.Server())).Serve(says("secure")), Listen(t, nil).Serve(says("\xb0plain"))
	dir.Write(".config/telnets/work.pem", ca.Client("alice").IdentityPEM())
	dir.Write("ca.crt", ca.PEM())
	dir.Write(settingsFile, fmt.Appendf(nil, `
host "switch? bbs !switch9" {
  plain   = true
  port    = %d
  charset = "cp437"
  escape  = "none"
  clean   = true
}
host "anonymous" {
  no_identity = true
  ca          = "~/ca.crt"
}
host "*" {
  hostname    = "127.0.0.1"
  port        = %d
  identity    = "work.pem"
  server-name = "localhost"
  user        = "deploy"
}
`, plain.Port, secure.Port))
	for args, want := range map[string]string{
		"web1":                        "secure",
		"anonymous":                   "secure",
		"SWITCH1":                     "░plain",
		"telnet://bbs":                "░plain",
		"script bbs":                  "░plain",
		"switch9":                     "secure",
		"bbs --charset latin1":        "°plain",
		"--plain web1 -p PLAIN":       "\xb0plain",
		"--plain -4 web1 PLAIN":       "\xb0plain",
		"ann@telnets.example":         "secure",
		"telnets://bbs:SECURE":        "secure",
		"--ca ca.crt bbs:SECURE":      "secure",
		"--no-identity --ca ca.crt x": "secure",
	} {
		args = strings.NewReplacer("PLAIN", fmt.Sprint(plain.Port), "SECURE", fmt.Sprint(secure.Port)).Replace(args)
		if got := run(t, dir, strings.Fields(args)...); got.stdout != want || got.status != exitOK {
			t.Errorf("%s: status %d, %q %q", args, got.status, got.stdout, got.stderr)
		}
	}
	run(t, dir, "--config", "none", secure.Address).exits(exitTLS, "do not trust")
	run(t, dir, "-6", "web1").exits(exitConnect, "drop -4 or -6")
	run(t, dir, "-4", "-6", "web1").exits(exitUsage, "exclude each other")
	run(t, dir, "-p", "1", "web1:2").exits(exitUsage, "two ports")
}

func TestMistakesInTheSettings(t *testing.T) {
	t.Parallel()
	dir, address := kit.NewDir(t), ClosedAddress(t)
	for line, want := range map[string]string{
		`identiy = "a.pem"`:                `did you mean "identity"?`,
		`server_nme = "a"`:                 `did you mean "server_name"?`,
		`plain = "yes"`:                    "true or false",
		`port = 70000`:                     "from 1 to 65535",
		`user = alice`:                     `as in "alice"`,
		`charset = "klingon"`:              "cp437",
		`timeout = "soon"`:                 "positive duration",
		`send = "reload"`:                  "step of a script",
		`identity = "keys\new.pem"`:        `write / or \\`,
		`hostname = "ann@web1:22"`:         "their own keys",
		`pin = ["abcd"]`:                   "64 hex digits",
		"plain = true\n  ca = \"ca.crt\" ": "exclude each other",
	} {
		dir.Write(settingsFile, []byte("host \"other\" {\n  "+line+"\n}\n"))
		lines := strings.Split(strings.TrimSpace(line), "\n")
		run(t, dir, address).exits(exitUsage, fmt.Sprintf("config.hcl:%d: ", 1+len(lines)), lines[len(lines)-1], want)
	}
	for text, want := range map[string]string{
		`port = 23`: `host "*"`, `hots "a" {}`: `did you mean "host"?`, `host {}`: "one name",
		`host "a:23" {}`: "can match no host", `host "!a" {}`: "can match no host", `host "a" {`: "config.hcl:1",
	} {
		dir.Write(settingsFile, []byte(text))
		run(t, dir, address).exits(exitUsage, want)
	}
	kit.Check(t, os.Chmod(dir.Write(settingsFile, nil), 0o666))
	run(t, dir, address).exits(exitUsage, "chmod o-w")
	run(t, dir, "--config", "missing.hcl", address).exits(exitUsage, "missing.hcl: no such file")
}

// A flag that --help names but the file refuses would break "the long flags are the keys".
func TestEveryLongFlagIsAKeyAndInTheManual(t *testing.T) {
	t.Parallel()
	dir := kit.NewDir(t)
	manual, err := os.ReadFile(kit.Root(t) + "/docs/man/telnets.1")
	kit.Check(t, err)
	for word := range strings.FieldsSeq(run(t, dir, "--help").stdout) {
		if name, isFlag := strings.CutPrefix(strings.TrimRight(word, ",;."), "--"); isFlag {
			if !strings.Contains(string(manual), strings.ReplaceAll("--"+name, "-", `\-`)) {
				t.Errorf("telnets.1 lacks --%s", name)
			}
			if name != "help" && name != "version" && name != "config" {
				dir.Write(settingsFile, fmt.Appendf(nil, `host "a" { %s = true }`, name))
				if got := run(t, dir, ClosedAddress(t)); strings.Contains(got.stderr, "unknown key") {
					t.Error(got.stderr)
				}
			}
		}
	}
}

func TestCompletionOffersTheNamesOfHostBlocks(t *testing.T) {
	t.Parallel()
	dir := kit.NewDir(t)
	completion, err := os.ReadFile(kit.Root(t) + "/units/completion/telnets.bash")
	kit.Check(t, err)
	dir.Write("completion", completion)
	dir.Write(settingsFile, []byte("host \"web1, web2 web* !web3\" {}\n"))
	line := `. ./completion; HOSTFILE=/dev/null; _telnets telnets web telnets; echo "${COMPREPLY[@]}"`
	kit.Equal(t, finish(t, dir.Command("bash", "-c", line), "").exits(exitOK).stdout, "web1 web2\n")
}
