//go:build system

package selinux_test

import (
	"regexp"
	"strings"
	"testing"

	"telnetsd/tests/host"
	"telnetsd/tests/kit"
)

var accounts = []string{"alice", "bob", "carol"}

// enforcing takes one guest through all the steps in order, since a boot and each change of
// the policy take a minute or more.
func enforcing(t *testing.T, archive string) {
	booted, err := host.BootSELinux(archive, t.TempDir())
	kit.Check(t, err)
	defer booted.Close()
	g := &guest{SELinuxGuest: booted, fromSSH: map[string]string{}}
	for _, step := range []struct {
		name string
		run  func(*testing.T, *guest)
	}{
		{"sshd", askSSH},
		{"without the module", withoutModule},
		{"the package", withPackage},
		{"the other units", otherUnits},
		{"a shell that is denied", deniedShell},
		{"wrong labels", wrongLabels},
		{"xinetd", underXinetd},
		{"removal", removal},
		{"make install", underUsrLocal},
	} {
		if !t.Run(step.name, func(t *testing.T) { step.run(t, g) }) {
			g.logState(t)
			return
		}
	}
}

func askSSH(t *testing.T, g *guest) {
	kit.Equal(t, g.run(t, "install report /usr/local/bin; getenforce"), "Enforcing")
	// Starting an account's own systemd again would take most of the time of each login.
	g.run(t, "echo UserStopDelaySec=infinity >>/etc/systemd/logind.conf; systemctl restart systemd-logind")
	for account, user := range map[string]string{
		"alice": "unconfined_u:unconfined_r:unconfined_t", "bob": "user_u:user_r:user_t",
		"carol": "staff_u:staff_r:staff_t", "root": "unconfined_u:unconfined_r:unconfined_t",
	} {
		g.fromSSH[account] = reportPattern.FindString(g.run(t, "ssh -tt -o BatchMode=yes "+account+"@localhost report"))
		kit.Contains(t, g.fromSSH[account], "<"+user, "with logind")
	}
}

// A package that is only unpacked has its files in place, and has not run its scripts.
func withoutModule(t *testing.T, g *guest) {
	g.run(t, `dpkg --unpack telnetsd.deb
		systemd-sysusers telnetsd.conf; systemd-tmpfiles --create telnetsd.conf
		cp /usr/share/telnetsd/remote.pam /etc/pam.d/remote
		for file in $(find /etc -name '*telnets*.dpkg-new'); do cp $file ${file%.dpkg-new}; done
		telnetsctl init --host localhost; telnetsctl issue alice; rm /etc/telnetsd/conf.d/*
		mkdir -p /var/log/telnetsd
		sed -i '/^profile "shell"/,/^}/d' /etc/telnetsd/telnetsd.hcl
		printf '%s\n' 'audit { file = "`+auditFile+`" }' \
			limits\ { 'handshake_timeout = "5m"' 'login_timeout = "10m"' } >>/etc/telnetsd/telnetsd.hcl
		systemctl daemon-reload; systemctl start telnetsd.socket`)
	g.expectNoShell(t, "carol")
	report := g.run(t, "! telnetsctl check")
	kit.Contains(t, report, "error: SELinux is enforcing without the policy module",
		"hint: run /usr/libexec/telnetsd/selinux-module install")
	kit.Equal(t, strings.Contains(report, "setenforce"), false)
}

func (g *guest) expectNoShell(t *testing.T, account string) {
	t.Helper()
	g.configure(t, account, shell)
	g.run(t, ": >"+auditFile+"; ! "+client+" --expect '[$#] $'")
	g.awaitClose(t)
	kit.Equal(t, g.launchReason(t), "launch_failed")
	kit.Contains(t, g.run(t, "cat "+auditFile), "SELinux may have denied it")
	g.denials(t)
}

func withPackage(t *testing.T, g *guest) {
	kit.Equal(t, strings.Contains(g.run(t, "dpkg --configure telnetsd"), "SELinux"), false)
	g.denials(t)
	for _, account := range accounts {
		for _, m := range []mode{shell, pamPassword, command} {
			g.expectAsSSH(t, account, m)
		}
	}
	g.expectAsSSH(t, "bob", loginPassword)
	g.expectAsSSH(t, "root", shell)
	g.configure(t, "bob", command)
	g.run(t, "telnetsctl check --strict")
	kit.Equal(t, g.denials(t), "")
}

// otherUnits tries what a plain login leaves out.
func otherUnits(t *testing.T, g *guest) {
	g.configure(t, "bob", pamPassword)
	g.run(t, "install -m 660 -g utmp /dev/null /var/log/btmp; restorecon /var/log/btmp")
	g.connect(t, "--expect 'Password: $' --send wrong --expect 'Password: $'")
	g.run(t, "grep -q bob /var/log/btmp")

	// The monitor asks the helper about the account, and then has to end the session.
	g.configure(t, "bob", shell, `recheck_account = "10s"`)
	g.openSession(t)
	g.run(t, "chage --expiredate 1 bob")
	g.awaitClose(t)
	kit.Contains(t, g.run(t, "chage --expiredate -1 bob; cat "+auditFile), `"revoked"`)

	g.configure(t, "bob", shell)
	g.openSession(t)
	g.run(t, `telnetsctl kill $(telnetsctl sessions | awk '/bob/ { print $1 }')`)
	kit.Contains(t, g.awaitClose(t), `"killed"`)

	g.run(t, "systemctl start telnetsd-sweep@test.service telnetsd-renew.service telnetsd-crl-fetch.service")
	kit.Equal(t, g.denials(t), "")
}

// openSession starts a shell that runs what is written to the named pipe keys, and prints to screen.
func (g *guest) openSession(t *testing.T) {
	t.Helper()
	g.run(t, ": >"+auditFile+`; rm -f keys; mkfifo keys; : >screen
		telnets `+clientFlags+` localhost <>keys >screen 2>&1 &`)
	// What is typed before the prompt may be discarded.
	g.run(t, until(`grep -q '[$] $' screen`))
	g.expectAlive(t)
}

func (g *guest) expectAlive(t *testing.T) {
	t.Helper()
	g.run(t, `word=$RANDOM; echo "echo alive''$word" 1<>keys; `+until("grep -q alive$word screen"))
}

func deniedShell(t *testing.T, g *guest) {
	g.run(t, "cp /bin/bash /usr/local/bin/odd; chcon -t etc_t /usr/local/bin/odd; usermod -s /usr/local/bin/odd bob")
	g.expectNoShell(t, "bob")
	g.run(t, "usermod -s /bin/bash bob")

	g.configure(t, "bob", command)
	kit.Contains(t, g.run(t, "sed -i 's|/usr/local/bin/report|/usr/bin/ssh|' "+policyFile+"; telnetsctl check"),
		"whose type is ssh_exec_t", `put "/usr/bin/env" first`)
	g.run(t, `sed -i 's|"/usr/bin/ssh"|"/usr/bin/env", &, "-V"|' `+policyFile+"; telnetsctl check --strict")
	kit.Contains(t, g.connect(t, "--expect OpenSSH"), "OpenSSH")
}

func wrongLabels(t *testing.T, g *guest) {
	report := g.run(t, "chcon -t bin_t /usr/sbin/telnetsd /usr/libexec/telnetsd/telnets-pam; ! telnetsctl check")
	kit.Contains(t, report, "bin_t instead of telnetsd_exec_t", "bin_t instead of login_exec_t")
	hint := regexp.MustCompile(`hint: run (.*)`).FindStringSubmatch(report)
	if hint == nil {
		t.Fatalf("no command in:\n%s", report)
	}
	g.run(t, hint[1]+"; telnetsctl check --strict")
	g.denials(t)
}

func underXinetd(t *testing.T, g *guest) {
	g.run(t, `systemctl stop telnetsd.socket
		sed -i '/^\sdisable/s/yes/no/' /etc/xinetd.d/telnetsd; systemctl start xinetd`)
	g.run(t, until(listening))
	g.expectAsSSH(t, "alice", pamPassword)
	g.expectAsSSH(t, "bob", shell)
	g.expectAsSSH(t, "carol", command)
	kit.Equal(t, g.denials(t), "")
}

// listening succeeds if a socket listens on port 992.
const listening = "grep -q ':03E0 0*:0000 0A' /proc/net/tcp /proc/net/tcp6"

// A removal builds a policy that is never loaded, and does so in a sixth of the time without the
// modules of software that the guest lacks. The policy's base needs xserver.
const (
	disableModules = `store=/var/lib/selinux/default/active/modules
		for module in $(ls $store/100); do
			case $module in
			base | staff | unprivuser | unconfined | ssh | inetd | remotelogin | getty) ;;
			hostname | cron | apt | xdg | mta | clock | netutils | xserver) ;;
			*) mark=$store/disabled/$module; [ -e $mark ] || { : >$mark; echo $mark; } ;;
			esac
		done >marks`
	enableModules = "xargs rm <marks"
)

func removal(t *testing.T, g *guest) {
	g.configure(t, "bob", shell)
	g.openSession(t)
	g.run(t, disableModules+"; dpkg --purge telnetsd; "+enableModules)
	kit.Equal(t, g.run(t, "ls /var/lib/selinux/default/active/modules/* | grep telnetsd || true"), "")
	g.run(t, "! "+listening)
	g.expectAlive(t)
	g.run(t, "echo exit 1<>keys")
	g.awaitClose(t)
}

func underUsrLocal(t *testing.T, g *guest) {
	kit.Equal(t, strings.Contains(g.run(t, recipe(t, "install", "/usr/local")), "SELinux"), false)
	g.run(t, "systemctl start telnetsd.socket")
	g.denials(t)
	g.expectAsSSH(t, "alice", command)
	g.expectAsSSH(t, "bob", pamPassword)
	g.expectAsSSH(t, "carol", shell)
	g.run(t, "/usr/local/sbin/telnetsctl check --strict")
	kit.Equal(t, g.denials(t), "")
}
