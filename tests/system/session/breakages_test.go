//go:build system

package session_test

import (
	"crypto/x509"
	"slices"
	"time"

	"telnetsd/conf/reason"
	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func breakages(ca *pki.Cert) []breakage {
	return slices.Concat(brokenFiles(), brokenCertificates(ca), brokenRules(), brokenAccounts(), brokenMachines())
}

func policy(text string) kit.Config { return kit.Config{Policy: text} }

// besideAlice is a policy of alice's rule and more.
func besideAlice(text string) kit.Config { return policy(hosttest.Rule("alice") + text) }

func edit(script string) string { return "sed -i '" + script + "' telnetsd.hcl" }

const shellAsCommand = `profile "shell" { command = ["/bin/sh"] }`

func brokenFiles() []breakage {
	return []breakage{
		{name: "misspelt key", damage: edit("s/accounts/acounts/"), reason: reason.ConfigError, recorded: true,
			cause: `"acounts"`, advice: `did you mean "accounts"?`, cure: edit("s/acounts/accounts/")},
		{name: "readable key", damage: "chmod 644 server.key", reason: reason.ConfigError, recorded: true,
			cause: "server.key"},
		{name: "folder of another account", damage: "chown alice .", reason: reason.ConfigError, recorded: true,
			cause: "/etc/telnetsd belongs to"},
		{name: "key of another certificate", damage: "mv server.key right.key; mv other.key server.key",
			reason: reason.ConfigError, cause: "server.key", advice: "key", cure: "mv right.key server.key"},
		{name: "no token", reason: reason.KeyFailed,
			damage: edit(`s|"server.key"|"pkcs11:token=Gone;object=K?module-path=/usr/lib/softhsm/libsofthsm2.so"|`),
			cause:  "Gone", advice: "token", cure: edit(`s|"pkcs11:.*"|"server.key"|`)},
		{name: "token without its module", reason: reason.ConfigError,
			damage: edit(`s|"server.key"|"pkcs11:token=T;object=K?module-path=/usr/lib/absent.so"|`),
			cause:  "absent.so", advice: "absent.so", cure: edit(`s|"pkcs11:.*"|"server.key"|`)},
		{name: "state_dir is a file", config: besideAlice(`state_dir = "/srv/state"`), damage: "touch /srv/state",
			reason: reason.ConfigError, cause: "/srv/state is not a folder", advice: "move it away",
			cure: "rm /srv/state"},
		{name: "no gateway account", config: besideAlice(`gateway_user = "gate"`), reason: reason.SandboxFailed,
			recorded: true, cause: `gateway_user "gate"`, advice: "create it", cure: "useradd --system gate"},
		{name: "no audit folder", config: kit.Config{Audit: "file = \"/srv/audit/log\"\nrequired = true"},
			reason: reason.AuditFailed, cause: "the folder of the audit file"},
		{name: "full disk under the audit file", config: kit.Config{Audit: "file = \"/mnt/log\"\nrequired = true"},
			damage: "mount -t tmpfs -o size=64k,mode=700 none /mnt; ! cat /dev/zero >/mnt/filler",
			undo:   "umount -l /mnt",
			reason: reason.AuditFailed, cause: "/mnt is full", advice: "make room", cure: "rm /mnt/filler"},
		{name: "read-only recordings", config: besideAlice(`profile "shell" { record = "/mnt/casts" }`),
			damage: "mount -t tmpfs -o ro,mode=700 none /mnt", undo: "umount -l /mnt", reason: reason.AuditFailed,
			recorded: true, cause: "read-only", advice: "mount it for writing", cure: "mount -o remount,rw /mnt"},
	}
}

func brokenCertificates(ca *pki.Cert) []breakage {
	fenced := ca.Intermediate("Fenced",
		pki.With(func(c *x509.Certificate) { c.PermittedDNSDomains = []string{"a.test"} }))
	outside := pki.With(func(c *x509.Certificate) { c.DNSNames = []string{"b.test"} })
	forServers := pki.With(func(c *x509.Certificate) { c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth} })
	unmarked := pki.With(func(c *x509.Certificate) { c.ExtKeyUsage = nil })
	forged := ca.Client("alice")
	forged.Raw[len(forged.Raw)-20] ^= 1
	stranger := pki.NewCA("Another CA")
	rows := []breakage{
		{name: "no certificate", anonymous: true, reason: reason.CertMissing,
			cause: "sent no certificate", advice: "--identity", reissue: true},
		{name: "another CA", cert: stranger.Client("alice"), reason: reason.CertUntrusted,
			cause: "in no client_ca", advice: "add", cure: "echo '" + string(stranger.PEM()) + "' >>ca.crt"},
		{name: "expired", cert: ca.Client("alice", pki.Valid(-2*time.Hour, -time.Hour)), reason: reason.CertExpired,
			cause: "expired on", advice: "issue a new certificate", reissue: true},
		{name: "not yet valid", cert: ca.Client("alice", pki.Valid(time.Hour, 2*time.Hour)),
			reason: reason.CertNotYetValid, cause: "is valid from", advice: "clock", reissue: true},
		{name: "revoked", config: kit.Config{CA: `crls = ["alice.crl"]`}, reason: reason.CertRevoked,
			cause: "revoked", advice: "issue", reissue: true},
		{name: "for servers", cert: ca.Client("alice", forServers), reason: reason.CertUsage,
			cause: "clientAuth", advice: "issue", reissue: true},
		{name: "for no purpose", cert: ca.Client("alice", unmarked), reason: reason.CertUsage, cause: "clientAuth",
			advice: `missing_usage = "allow"`, cure: edit(`/"ca.crt"/a missing_usage = "allow"`)},
		{name: "outside its CA's names", cert: fenced.Client("alice", outside), reason: reason.CertNameConstraint,
			cause: "b.test", advice: "issue", reissue: true},
		{name: "damaged signature", cert: forged, reason: reason.CertSignature,
			cause: "the signature", advice: "signature", reissue: true},
		{name: "P-256", cert: ca.Client("alice", pki.WithKey(pki.P256)), reason: reason.TLSAlgorithm,
			cause: "P-256", advice: `"interop"`, cure: edit(`/"server.key"/a ` + kit.Interop)},
		{name: "stale list", config: kit.Config{CA: `crls = ["stale.crl"]`}, reason: reason.CRLStale,
			cause: "stale.crl", advice: "crl", cure: "cp ca.crl stale.crl"},
		{name: "no list", config: kit.Config{CA: `missing_crl = "refuse"`}, reason: reason.CRLMissing,
			cause: "has no CRL", advice: "add that CRL", cure: edit(`/"ca.crt"/a crls = ["ca.crl"]`)},
	}
	for i := range rows {
		rows[i].explain = true
	}
	return rows
}

func brokenRules() []breakage {
	const board = `profile "bbs" { command = ["/bin/sh"] }` + "\n"
	const derived = "rule \"people\" {\ncommon_name = [\"*\"]\naccount_from = \"common_name\"\n}\n"
	return []breakage{
		{name: "deny_from", config: besideAlice(`deny_from = ["127.0.0.0/8"]`), reason: reason.SourceDenied,
			explain: true,
			cause:   "deny_from", advice: "remove that entry", cure: edit(`s|"127.0.0.0/8"||`)},
		{name: "allow_from", config: besideAlice(`allow_from = ["192.0.2.0/24"]`), reason: reason.SourceDenied,
			explain: true, cause: "allow_from", advice: "add it there", cure: edit(`s|/24"|&, "127.0.0.1"|`)},
		{name: "no rule", config: policy(hosttest.Rule("root", "allow_root = true")), reason: reason.Unmapped,
			explain: true, cause: "no rule matches", advice: "add this to",
			cure: "sed -n '/^rule /,$p' ~/said >>telnetsd.hcl"},
		{name: "deny rule",
			config: policy("rule \"no\" {\ncommon_name = [\"a*\"]\ndeny = true\n}\n" + hosttest.Rule("alice")),
			reason: reason.RuleDenied, explain: true, cause: `rule "no"`, advice: "change it",
			cure: edit(`s/"a\*"/"adam"/`)},
		{name: "another profile", config: policy(board + hosttest.Rule("alice", `profiles = ["bbs"]`)),
			reason: reason.ProfileDenied, explain: true, recorded: true, cause: `serves "shell"`,
			advice: "add it to the rule's profiles", cure: edit(`s/\["bbs"/&, "shell"/`)},
		{name: "anonymous on the shell's port", anonymous: true,
			config: besideAlice(board + anonymous("accounts = [\"alice\"]\nprofiles = [\"bbs\"]")),
			reason: reason.ProfileDenied, explain: true, recorded: true, cause: `serves "shell"`,
			advice: "connect to a listener that has --profile bbs",
			cure: `mkdir /run/systemd/system/telnetsd@.service.d; cd /run/systemd/system/telnetsd@.service.d
				printf '[Service]\nExecStart=\nExecStart=/usr/local/sbin/telnetsd --profile bbs\n' >bbs.conf
				systemctl daemon-reload`,
			undo: "rm -rf /run/systemd/system/telnetsd@.service.d; systemctl daemon-reload"},
		{name: "root", config: policy(kit.RuleFor("alice", "root")), reason: reason.RootDenied,
			cause: "uid 0", advice: "add allow_root = true", cure: edit("/accounts/a allow_root = true")},
		{name: "deny_accounts", config: besideAlice(`deny_accounts = ["alice"]`), reason: reason.AccountDenied,
			recorded: true, cause: "deny_accounts lists", advice: "remove that entry", cure: edit("/deny_accounts/d")},
		{name: "outside the group", config: policy(hosttest.Rule("alice", `groups = ["games"]`)),
			reason: reason.AccountDenied, recorded: true, cause: "none of the groups",
			advice: "add it to one", cure: "usermod -aG games alice"},
		{name: "no such group", config: policy(hosttest.Rule("alice", `groups = ["ops"]`)),
			reason: reason.AccountDenied,
			cause:  "the group ops: no such group", advice: "create the group", cure: "groupadd -U alice ops"},
		{name: "derived system account", config: policy(derived), damage: "sed -i /^alice/s/:1000:/:999:/ /etc/passwd",
			reason: reason.AccountDenied, explain: true, cause: "system account",
			advice: "name it in accounts", cure: edit(`s/account_from.*/accounts = ["alice"]/`)},
		{name: "uid of systemd-homed", config: policy(derived), damage: "sed -i /^alice/s/:1000:/:60100:/ /etc/passwd"},
		{name: "derived account without a shell", config: policy(derived), damage: "usermod -s /bin/false alice",
			reason: reason.LaunchFailed, explain: true, recorded: true, cause: "/bin/false"},
	}
}

func brokenAccounts() []breakage {
	const setPassword = "echo 'alice:" + password + "' | chpasswd"
	const homeless = "sed -i s,/home/alice,/absent, /etc/passwd"
	shell := func(name, script, cause string) breakage {
		return breakage{name: name, damage: script + "; usermod -s /srv/shell alice", undo: "rm -f /srv/shell",
			reason: reason.LaunchFailed, recorded: true, cause: "the shell of alice, /srv/shell, " + cause}
	}
	aged := func(name string, config kit.Config, script, cause string) breakage {
		return breakage{name: name, config: config, damage: script, reason: reason.LaunchFailed, recorded: true,
			cause: cause}
	}
	asShell, asCommand := kit.Config{}, besideAlice(shellAsCommand)
	return []breakage{
		{name: "no account", config: policy(kit.RuleFor("alice", "ghost")), reason: reason.AccountUnknown,
			cause: "ghost: no such account", advice: "create the account", cure: "useradd ghost"},
		{name: "directory down", config: policy(kit.RuleFor("alice", "dora")),
			damage: stoppedSSSD, reason: reason.DirectoryFailed, recorded: true,
			cause: "the directory does not answer", advice: "bring the directory back",
			cure: "sed -i 's/ sss$//' /etc/nsswitch.conf; useradd dora"},
		{name: "nologin file", damage: "touch /etc/nologin", reason: reason.Nologin, recorded: true,
			cause: "only root may log in"},
		{name: "no password to ask for", config: policy(hosttest.Rule("alice", `password = "pam"`)),
			reason: reason.PasswordFailed, cause: "has none in /etc/shadow", advice: "passwd alice", cure: setPassword},
		shell("missing shell", "true", "does not exist"),
		shell("nologin shell", "ln -s /usr/sbin/nologin /srv/shell", "admits nobody"),
		shell("shell for root alone", "install -m 700 /bin/sh /srv/shell", "is closed to alice"),
		shell("shell without an interpreter", `printf '#!/bin/sh\r\n' >/srv/shell; chmod 755 /srv/shell`,
			`needs "/bin/sh\r"`),
		{name: "empty shell", damage: "usermod -s '' alice"},
		{name: "nologin shell and a command", config: asCommand, damage: "usermod -s /usr/sbin/nologin alice"},
		{name: "no home", damage: homeless},
		{name: "no home where login insists", reason: reason.LaunchFailed, recorded: true,
			damage: homeless + "; sed -i '/^DEFAULT_HOME/s/yes/no/' /etc/login.defs",
			cause:  "the home of alice", advice: "DEFAULT_HOME yes",
			cure: "sed -i '/^DEFAULT_HOME/s/no/yes/' /etc/login.defs"},
		aged("expired account", asShell, "chage -E 2001-01-01 alice", "the account alice expired on 2001-01-01"),
		aged("aged password", asShell, "chage -d 2001-01-01 -M 30 alice",
			"the password of alice expired on 2001-01-31"),
		aged("long-aged password", asShell, "chage -d 2001-01-01 -M 30 -I 5 alice", "the password of alice expired"),
		aged("aged password and a command", asCommand, "chage -d 0 alice", "the password of alice has expired"),
	}
}

func brokenMachines() []breakage {
	const helper = "/usr/local/libexec/telnetsd/telnets-pam"
	asCommand := besideAlice(shellAsCommand)
	return []breakage{
		{name: "no login", config: besideAlice(`login_program = "/srv/login"`), undo: "rm -f /srv/login",
			reason: reason.LaunchFailed, recorded: true, cause: "the login program is missing",
			advice: "install the login package", cure: "ln -s /bin/login /srv/login"},
		{name: "login of another account", config: besideAlice(`login_program = "/srv/login"`),
			damage: "install -o alice /bin/login /srv/login", undo: "rm /srv/login",
			reason: reason.LaunchFailed, recorded: true, cause: "/srv/login"},
		{name: "command for root alone", config: besideAlice(`profile "shell" { command = ["/srv/sh"] }`),
			damage: "install -m 700 /bin/sh /srv/sh", reason: reason.LaunchFailed, recorded: true,
			cause: "/srv/sh is closed to alice", advice: "where alice can run it", cure: "chmod 755 /srv/sh"},
		{name: "no helper", config: asCommand, damage: "rm " + helper, reason: reason.LaunchFailed, recorded: true,
			cause: "telnets-pam is missing", advice: "install again", cure: "cp ~/saved" + helper + " " + helper},
		{name: "helper without libpam", config: asCommand, damage: "sed -i s/libpam.so.0/libpam.so.9/g " + helper,
			reason: reason.LaunchFailed, cause: "libpam.so.9", advice: "reinstall",
			cure: "cp ~/saved" + helper + " " + helper},
		{name: "missing include", config: asCommand, damage: "echo 'account include system-auth' >>/etc/pam.d/telnets",
			reason: reason.LaunchFailed, recorded: true, cause: "system-auth does not exist",
			advice: "include the file that", cure: "sed -i s/system-auth/common-account/ /etc/pam.d/telnets"},
		{name: "missing module in an include",
			damage: "echo 'session required pam_absent.so' >>/etc/pam.d/common-session",
			reason: reason.LaunchFailed, recorded: true, cause: "pam_absent.so is not installed",
			advice: "remove the line", cure: "sed -i /pam_absent/d /etc/pam.d/common-session"},
		{name: "missing optional module", damage: "echo 'session optional pam_absent.so' >>/etc/pam.d/common-session"},
		{name: "no PAM file for remote", damage: "rm /etc/pam.d/remote"},
		{name: "no pty", damage: "mount -o remount,max=1 /dev/pts", undo: "mount -o remount,max=1024 /dev/pts",
			reason: reason.LaunchFailed, recorded: true, cause: "no pty is left",
			advice: "max", cure: "mount -o remount,max=1024 /dev/pts"},
		{name: "full run", damage: `rm -r /run/telnetsd/*
			mount -o remount,size=$(df -k --output=used /run | tail -1 | xargs)k /run
			! cat /dev/zero >/run/filler`, undo: "rm /run/filler; mount -o remount,size=1g /run"},
	}
}
