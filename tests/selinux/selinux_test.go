//go:build system

// Package selinux_test installs the product beside Debian's SELinux policy: in an
// enforcing guest, and in the guest's files while SELinux is not running.
package selinux_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"telnetsd/tests/host"
	"telnetsd/tests/kit"
)

func TestSELinux(t *testing.T) {
	archive := pack(t)
	t.Run("enforcing", func(t *testing.T) {
		t.Parallel()
		enforcing(t, archive)
	})
	t.Run("not running", func(t *testing.T) {
		t.Parallel()
		t.Run("an image is built", func(t *testing.T) { whileAnImageIsBuilt(t, archive) })
		t.Run("the policy is installed later", func(t *testing.T) { policyInstalledLater(t, archive) })
	})
}

// pack returns a tar archive of the packages, and of what `make install` needs in a built checkout.
func pack(t *testing.T) string {
	if err := host.CheckSELinux(); err != nil && os.Getenv("CI") == "" {
		t.Skip(err)
	}
	dir := t.TempDir()
	cmd := exec.Command("sh", "-ec", `MAKEFLAGS= make deb rpm VERSION=1.0.0 PACKAGE_WEB= BIN="$1"
		mv "$1"/package-* "$1/bin"; mv "$1"/*.deb "$1/telnetsd.deb"; mv "$1"/*.rpm "$1/telnetsd.rpm"
		tar -cf "$1/files.tar" units docs/man -C tests/selinux/testdata report -C "$1" bin telnetsd.deb telnetsd.rpm`,
		"sh", dir)
	cmd.Dir = kit.Root(t)
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	return filepath.Join(dir, "files.tar")
}

// recipe returns the commands that make would run for a target, since the guest has no make.
func recipe(t *testing.T, target, prefix string) string {
	cmd := exec.Command("make", "--dry-run", "--silent", "--old-file=build",
		"BIN=bin", "DESTDIR=", "PREFIX="+prefix, target)
	cmd.Dir = kit.Root(t)
	cmd.Env = append(os.Environ(), "MAKEFLAGS=")
	script, err := cmd.Output()
	kit.Check(t, err)
	return string(script)
}

// guest is a host.SELinuxGuest whose methods fail the test.
type guest struct {
	*host.SELinuxGuest
	// fromSSH holds what the program report prints for each account under sshd.
	fromSSH map[string]string
}

func (g *guest) run(t *testing.T, script string) string {
	t.Helper()
	output, err := g.Run(script)
	kit.Check(t, err)
	return output
}

// patience bounds each wait in the guest. The longest takes some ten seconds on an idle machine.
const patience = 3 * time.Minute

// until returns a script that waits for a condition, and fails when patience has run out.
func until(condition string) string {
	return fmt.Sprintf(`SECONDS=0; until %s; do
		[ $SECONDS -lt %.0f ] || { echo 'The condition never held.'; exit 1; }; sleep 0.5
	done`, condition, patience.Seconds())
}

// awaitClose waits for the close record of the only connection in the audit file, and returns it.
// Every connection is awaited, so that no late record is taken for the next one's.
func (g *guest) awaitClose(t *testing.T) string {
	t.Helper()
	return g.run(t, until(`grep '"event":"close"' `+auditFile))
}

// connect runs the client's script with the steps, and returns its output once the server has
// closed the connection. The audit file then holds that connection alone.
func (g *guest) connect(t *testing.T, steps string) string {
	t.Helper()
	output := g.run(t, ": >"+auditFile+"; "+client+" "+steps)
	g.awaitClose(t)
	return output
}

// logState logs what may explain a failure.
func (g *guest) logState(t *testing.T) {
	t.Helper()
	output, err := g.Run(`set +e; tail -n 20 ` + auditFile + ` screen
		echo '==> denials <=='; grep -E 'denied|SELINUX_ERR' /var/log/audit/audit.log | tail -n 40
		echo '==> journal <=='; journalctl --no-pager --lines 200 | grep -v ' audit' | tail -n 40`)
	if err != nil {
		output = err.Error()
	}
	t.Logf("the guest's state:\n%s", output)
}

// A mode is one of the ways in which the server starts a session.
type mode struct {
	name, password string
	command        bool
}

var (
	shell         = mode{name: "shell"}
	pamPassword   = mode{name: "password from PAM", password: "pam"}
	loginPassword = mode{name: "password from login", password: "login"}
	command       = mode{name: "command", command: true}
)

// configure admits the certificate to the account, in the mode.
func (g *guest) configure(t *testing.T, account string, m mode, ruleLines ...string) {
	t.Helper()
	if m.password != "" {
		ruleLines = append(ruleLines, fmt.Sprintf("password = %q", m.password))
	}
	if m.password != "login" {
		ruleLines = append(ruleLines, fmt.Sprintf("accounts = [%q]", account))
	}
	if account == "root" {
		ruleLines = append(ruleLines, "allow_root = true")
	}
	policy := "rule \"test\" {\ncommon_name = [\"alice\"]\n" + strings.Join(ruleLines, "\n") + "\n}\n"
	if m.command {
		policy += `profile "shell" { command = ["/usr/local/bin/report"] }`
	}
	g.run(t, "echo '"+policy+"' >"+policyFile)
}

const (
	policyFile = "/etc/telnetsd/conf.d/test.hcl"
	auditFile  = "/var/log/telnetsd/audit.jsonl"
)

var (
	clientFlags = "--identity alice.pem --timeout " + patience.String()
	client      = "telnets script localhost " + clientFlags
)

var reportPattern = regexp.MustCompile(`<\w+_u:[^>]*>`)

// logIn returns what the program report prints in a session of the account's.
func (g *guest) logIn(t *testing.T, account string, m mode) string {
	t.Helper()
	g.configure(t, account, m)
	steps := ""
	if m.password == "login" {
		steps += " --expect 'login: $' --send " + account
	}
	if m.password != "" {
		steps += " --expect 'Password: $' --send " + account + "-secret"
	}
	if !m.command {
		steps += " --expect '[$#] $' --send 'exec report'"
	}
	output := g.connect(t, steps+" --expect '<.*>'")
	kit.Equal(t, g.launchReason(t), "ok")
	return reportPattern.FindString(output)
}

// launchReason returns the reason in the launch record of the last connection.
func (g *guest) launchReason(t *testing.T) string {
	t.Helper()
	return g.run(t, `sed -n '/"event":"launch"/s/.*"reason":"\([a-z_]*\)".*/\1/p' `+auditFile)
}

// expectAsSSH logs in, and expects the contexts and the logind session that sshd gives.
func (g *guest) expectAsSSH(t *testing.T, account string, m mode) {
	t.Helper()
	if !t.Run(account+", "+m.name, func(t *testing.T) { kit.Equal(t, g.logIn(t, account, m), g.fromSSH[account]) }) {
		t.FailNow() // The next login would wait as long, and empty the audit file.
	}
}

// denials returns the denials since the last call that concern the product's domains and files.
func (g *guest) denials(t *testing.T) string {
	t.Helper()
	// The mark shows that auditd has written everything before it.
	return g.run(t, `log=/var/log/audit/audit.log mark=mark-$RANDOM-$SECONDS; auditctl -m "$mark"
		`+until(`grep -q "$mark" $log`)+`
		grep -E 'denied|SELINUX_ERR' $log | grep -E 'telnets|remote_login_t|comm="login"' || true
		: >$log`)
}
