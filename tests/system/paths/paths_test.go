//go:build system

// Package paths tests paths that a real second account controls.
package paths

import (
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

const theirs = hosttest.ConfigDir + "theirs"

func TestPathsOfAnotherAccount(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.AddUser("bob", "")
		h.Serve(policy(""))
		for _, scenario := range []struct {
			name string
			run  func(*testing.T, *hosttest.Host)
		}{
			{"banner", banner}, {"CRL", oldCRL}, {"fetch", fetch}, {"sweep", sweep}, {"login_program", loginProgram},
			{"safe layouts", safeLayouts}, {"logs", logs}, {"sudo", underSudo},
		} {
			t.Run(scenario.name, func(t *testing.T) {
				h := h.For(t)
				h.Run("rm -rf " + theirs + "; install -d -o bob -g bob " + theirs)
				h.Configure(policy(""))
				scenario.run(t, h)
			})
		}
	})
}

func policy(more string) kit.Config {
	return kit.Config{Policy: hosttest.Rule("alice") + "limits { failures = 0 }\n" + more}
}

func withCRL(path string) kit.Config {
	config := policy("")
	config.CA = `crls = ["` + path + `"]`
	return config
}

// logIn returns all that alice sees.
func logIn(h *hosttest.Host) string {
	session := h.Dial(h.CA.Client("alice"))
	defer session.Close()
	session.Run("true")
	return session.Text()
}

// refused expects both check and the server to name the fault.
func refused(t *testing.T, h *hosttest.Host, fault string) {
	t.Helper()
	kit.Contains(t, h.Run("! telnetsctl check"), "unsafe permissions", fault)
	conn := h.DialTCP("", hosttest.Address)
	if session, err := h.Client(h.CA.Client("alice")).Handshake(t, conn); err == nil {
		_, _ = session.Drain() // A refusal may be an alert.
	}
	kit.Contains(t, h.Story(conn).Event("close").Detail, "unsafe permissions", fault)
}

func banner(t *testing.T, h *hosttest.Host) {
	h.Configure(policy(`profile "shell" { banner = "theirs/welcome" }`))
	h.Run(`mkdir -m 700 /srv/hidden; echo 'PRIVATE KEY' >/srv/hidden/readable; echo 'for the group' >/srv/group
		chgrp bob /srv/group; chmod 640 /srv/group
		echo 'PRIVATE KEY' >/srv/alices; chown alice /srv/alices; chmod 600 /srv/alices`)
	for _, target := range []string{"../server.key", "/srv/hidden/readable", "/srv/alices", "/proc/self/environ"} {
		h.RunAs("bob", "ln -sf "+target+" "+theirs+"/welcome")
		if text := logIn(h); strings.Contains(text, "PRIVATE KEY") || strings.Contains(text, "GOMAXPROCS") {
			t.Errorf("%s was sent", target)
		}
		kit.Contains(t, h.Run("! telnetsctl check"), "(bob) can change "+theirs)
	}
	h.RunAs("bob", "ln -sf /srv/group "+theirs+"/welcome")
	kit.Contains(t, logIn(h), "for the group")
	h.RunAs("bob", "cd "+theirs+"; chmod 775 .; rm welcome; umask 077; echo 'his own' >welcome")
	kit.Contains(t, logIn(h), "his own")
	h.Run("telnetsctl check")

	// Taking the folder from bob does not make his link root's.
	h.RunAs("bob", "ln -sf ../server.key "+theirs+"/welcome")
	h.Run("chown root " + theirs + "; chmod 755 " + theirs)
	if strings.Contains(logIn(h), "PRIVATE KEY") {
		t.Error("the key was sent")
	}
}

func oldCRL(t *testing.T, h *hosttest.Host) {
	h.WriteFile(theirs+"/live/ca.crl", h.CA.CRL(), 0o644)
	h.Run("ln -s theirs/live/ca.crl /etc/telnetsd/linked.crl")
	for _, path := range []string{"theirs/live/ca.crl", "linked.crl"} {
		h.Configure(withCRL(path))
		refused(t, h, "run chown root "+theirs)
	}
	h.Run("chown root " + theirs)
	logIn(h)
	h.Run("chmod g+w " + theirs)
	refused(t, h, "run chmod go-w "+theirs)

	// This access control list gives uid 4242 write access to a folder of root:root.
	const list = "02000000 01000700ffffffff 0200070092100000 04000500ffffffff 10000700ffffffff 20000500ffffffff"
	h.Run("chgrp root " + theirs + "; telnetsctl check; python3 -c 'import os; os.setxattr(\"" + theirs +
		`", "system.posix_acl_access", bytes.fromhex("` + list + `"))'`)
	refused(t, h, "run chmod go-w "+theirs)
}

func fetch(t *testing.T, h *hosttest.Host) {
	h.WriteFile("/srv/www/ca.crl", h.CA.CRL(), 0o644)
	h.Run("echo precious >/srv/precious; systemd-run busybox httpd -f -p 127.0.0.1:8080 -h /srv/www")
	h.Until("ss -Hltn sport = :8080 | grep .")
	h.RunAs("bob", "ln -s /srv/precious "+theirs+"/corp.crl")
	h.Configure(withCRL("theirs/corp.crl"))
	const command = "telnetsctl crl fetch http://127.0.0.1:8080/ca.crl 2>&1"
	kit.Contains(t, h.Run("! "+command), "run chown root "+theirs)
	kit.Equal(t, h.Run("ls -A "+theirs), "corp.crl")
	kit.Contains(t, h.Run("chown root "+theirs+"; ! "+command), `to "/srv/precious" belongs to`)
	kit.Equal(t, h.Run("cat /srv/precious"), "precious")
	h.Run("rm " + theirs + "/corp.crl; " + command)
}

func sweep(t *testing.T, h *hosttest.Host) {
	h.Run("mkdir /srv/kept; echo '{}' >/srv/kept/0123456789abcdef; touch -d 2020-01-01 /srv/kept/0123456789abcdef")
	h.RunAs("bob", "ln -s /srv/kept "+theirs+"/connections")
	h.Configure(policy(`state_dir = "theirs"`))
	kit.Contains(t, h.Run("! telnetsd --sweep 2>&1"), "run chown root "+theirs)
	refused(t, h, "run chown root "+theirs)
	h.Run("telnetsctl sessions || true")
	kit.Equal(t, h.Run("ls -A "+theirs), "connections")
	h.Run("chown root " + theirs + "; ! telnetsd --sweep")
	kit.Equal(t, h.Run("ls -A /srv/kept"), "0123456789abcdef")
}

func loginProgram(t *testing.T, h *hosttest.Host) {
	h.Run(`printf '#!/bin/sh\ntouch /srv/ran\n' >/srv/login; chmod 755 /srv/login; cp /srv/login ` + theirs + `/login
		chown bob /srv/login`)
	for program, fault := range map[string]string{"/srv/login": "/srv/login", theirs + "/login": theirs} {
		h.Configure(policy(`login_program = "` + program + `"`))
		refused(t, h, "run chown root "+fault)
	}
	h.Run("test ! -e /srv/ran")
}

func safeLayouts(t *testing.T, h *hosttest.Host) {
	h.WriteFile("/srv/ca.crl", h.CA.CRL(), 0o644)
	h.Run(`cd /srv
		mkdir -p volume/..2026 pod; cp ca.crl volume/..2026; ln -s ..2026 volume/..data; ln -s ..data/ca.crl volume
		chmod 777 volume; mount --bind -o ro volume pod
		install -d -m 1775 -g bob store; install -m 444 ca.crl store/a.crl
		ln store/a.crl store/b.crl; ln -s store/b.crl nix.crl
		install -d -m 710 -g bob private; cp ca.crl private
		install -d -m 2775 -g staff /usr/local/pki; cp ca.crl /usr/local/pki; cp ca.crl /var/tmp`)
	h.Configure(withCRL(`/srv/pod/ca.crl", "/srv/nix.crl", "/srv/private/ca.crl", ` +
		`"/usr/local/pki/ca.crl", "/var/tmp/ca.crl`))
	h.Run("telnetsctl check")
	logIn(h)

	h.Configure(withCRL("/srv/volume/ca.crl"))
	refused(t, h, "run chmod go-w /srv/volume")
	h.RunAs("bob", "ln -s /srv/ca.crl /var/tmp/bobs.crl")
	h.Configure(withCRL("/var/tmp/bobs.crl"))
	refused(t, h, "the link /var/tmp/bobs.crl")
}

// logs uses Ubuntu's /var/log, which a system group can write.
func logs(t *testing.T, h *hosttest.Host) {
	h.Run("groupadd --system logger; usermod -aG logger bob; chgrp logger /var/log; chmod 775 /var/log")
	config := policy(`profile "shell" { record = "/var/log/casts/new" }`)
	config.Audit = "file = \"/var/log/audit.jsonl\"\nrequired = true"
	h.Configure(config)
	logIn(h)
	h.Run("telnetsctl check; telnetsctl log | grep alice; ls /var/log/casts/new/*.cast")
	h.Run("mkdir /srv/roots; mv /var/log/casts /var/log/old; ln -s /srv/roots /var/log/casts")
	refused(t, h, "/var/log")
	kit.Equal(t, h.Run("ls -A /srv/roots"), "")
}

func underSudo(t *testing.T, h *hosttest.Host) {
	const sudo = "export SUDO_UID=$(id -u bob) SUDO_GID=$(id -g bob); cd ~bob; ctl='telnetsctl --dir /srv/ca'\n"
	h.RunAs("bob", `umask 002; mkdir work; cd work; ln -s /etc elsewhere; ln -s /srv/ca/ca/ca.key secret
		openssl req -new -newkey ed25519 -noenc -keyout key -subj /CN=x -out request; ln -s work ../shortcut`)
	h.Run(sudo + `$ctl init; cd work; $ctl issue bob; $ctl explain ~bob/shortcut/bob.pem
		$ctl issue bob --csr request --out ../shortcut/bob.crt
		$ctl issue --server two --out two; $ctl renew --server two`)
	kit.Equal(t, h.Run("cd ~bob/work; stat -c %U bob.pem bob.crt two/server.key | xargs"), "bob bob root")
	for _, command := range []string{
		"issue bob --out work/elsewhere/new", "issue --server two --out work/elsewhere/new", "import work/secret",
	} {
		kit.Contains(t, h.Run(sudo+"! $ctl "+command+" 2>&1"), "(bob) can change /home/bob")
	}
	h.Run("test ! -e /etc/new")
}
