//go:build system

// Package revocation tests CRLs that other people's CAs wrote, and the fetch as root.
package revocation

import (
	"crypto/x509"
	"fmt"
	"strings"
	"testing"
	"time"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

func TestRevocation(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.AddUser("bob", "")
		h.WriteFile("/srv/pki/corp.crl", h.CA.CRL(), 0o644)
		h.Run("systemd-run busybox httpd -f -p 127.0.0.1:8080 -h /srv/pki")
		h.Until("ss -ltn | grep 127.0.0.1:8080")
		for name, script := range otherCAs {
			t.Run(name, func(t *testing.T) { crlOfAnotherCA(t, h.For(t), name, script) })
		}
		t.Run("downloads without root", func(t *testing.T) { downloadsWithoutRoot(t, h.For(t)) })
		t.Run("into a folder of bob's", func(t *testing.T) { intoAnothersFolder(t, h.For(t)) })
		t.Run("through the unit's proxy", func(t *testing.T) { throughTheProxy(t, h.For(t)) })
		t.Run("when it is due", func(t *testing.T) { fetchedWhenDue(t, h.For(t)) })
	})
}

// Each script leaves ca.pem, good.pem, gone.pem, and a CRL that revokes gone.pem.
var otherCAs = map[string]string{
	"easy-rsa": `export EASYRSA_BATCH=1 PATH=/usr/share/easy-rsa:$PATH
		easyrsa init-pki; easyrsa build-ca nopass
		for n in good gone; do easyrsa build-client-full $n nopass; cp pki/issued/$n.crt $n.pem; done
		easyrsa revoke gone; easyrsa gen-crl
		cp pki/ca.crt ca.pem; cp pki/crl.pem list`,
	"cfssl": `echo '{"CN":"ca","names":[{"C":"US","O":"Corp"}]}' | cfssl gencert -initca - | cfssljson -bare ca
		for n in good gone; do
			echo '{"CN":"'$n'"}' | cfssl gencert -ca ca.pem -ca-key ca-key.pem - | cfssljson -bare $n
		done
		cfssl certinfo -cert gone.pem | sed -n 's/^  "serial_number": "\(.*\)",/\1/p' >serials
		cfssl gencrl serials ca.pem ca-key.pem >list
		! grep BEGIN list`,
	"certtool": `certtool --generate-privkey --key-type ecdsa --outfile key
		printf 'cn = ca\nca\ncert_signing_key\ncrl_signing_key\n' >template
		certtool --generate-self-signed --load-privkey key --template template --outfile ca.pem
		by='--load-ca-certificate ca.pem --load-ca-privkey key --template template'
		for n in good gone; do
			printf "cn = $n\ntls_www_client\nsigning_key\n" >template
			certtool --generate-privkey --key-type ecdsa --outfile $n.key
			certtool --generate-certificate --load-privkey $n.key $by --outfile $n.pem
		done
		echo 'crl_next_update = 7' >template
		certtool --generate-crl --load-certificate gone.pem $by --outfile list`,
	"NSS": `certutil -N -d . --empty-password; head -c 64 /dev/urandom >noise
		printf 'y\n\ny\n' | certutil -S -d . -z noise -n ca -s CN=ca -x -t CT,, -m 1 -2 --keyUsage certSigning,crlSigning
		certutil -S -d . -z noise -n good -s CN=good -c ca -t ,, -m 2 --extKeyUsage clientAuth
		certutil -S -d . -z noise -n gone -s CN=gone -c ca -t ,, -m 3 --extKeyUsage clientAuth
		for n in ca good gone; do certutil -L -d . -n $n -a >$n.pem; done
		now=$(date -u +%Y%m%d%H%M%SZ)
		printf "update=$now\naddcert 3 $now\n" | crlutil -G -d . -n ca -o list`,
}

func crlOfAnotherCA(t *testing.T, h *hosttest.Host, name, script string) {
	h.Configure(kit.Config{
		TLS:    kit.Interop,
		CA:     "crls = [\"list\"]\nmissing_crl = \"refuse\"",
		Policy: kit.RuleFor("go*", "alice"),
	})
	h.Run(fmt.Sprintf("mkdir %s; cd %[1]s\n%s", name, script))
	h.Run(fmt.Sprintf("cd %s; cp ca.pem /etc/telnetsd/ca.crt; cp list /etc/telnetsd; telnetsctl explain good.pem", name))
	kit.Contains(t, h.Run(fmt.Sprintf("! telnetsctl explain %s/gone.pem", name)), "cert_revoked")
}

func fetching(h *hosttest.Host, file, url string) {
	h.WriteFile(hosttest.ConfigDir+"ca.crt", h.CA.PEM(), 0o644)
	h.Configure(kit.Config{CA: fmt.Sprintf("crls = [%q]\ncrl_urls = [%q]", file, url), Policy: hosttest.Rule("alice")})
}

func downloadsWithoutRoot(t *testing.T, h *hosttest.Host) {
	// The web server holds its answer back until the test has looked at the client.
	h.WriteFile("/srv/pki/cgi-bin/slow", []byte(`#!/bin/sh
until [ -e /run/answer ]; do sleep 0.05; done
printf 'Content-Type: text/plain\r\n\r\n'; cat /srv/pki/corp.crl
`), 0o755)
	fetching(h, "slow.crl", "http://localhost:8080/cgi-bin/slow")
	h.Run("systemctl start --no-block telnetsd-crl-fetch.service")
	pid := h.Until(`ss -Htnp state established dport = :8080 | grep -o 'pid=[0-9]*' | cut -d= -f2 | grep .`)
	ids := h.Run(fmt.Sprintf(`grep -hE '^(Uid|Gid|Groups|CapPrm):' /proc/%s/task/*/status | sort -u`, pid))
	kit.Equal(t, strings.Join(strings.Fields(ids), " "),
		"CapPrm: 0000000000000000 Gid: 65534 65534 65534 65534 Groups: Uid: 65534 65534 65534 65534")
	h.Run("touch /run/answer")
	h.Until("cmp /srv/pki/corp.crl /etc/telnetsd/slow.crl && ! systemctl list-jobs | grep crl-fetch")
	kit.Equal(t, h.Run("stat -c %U /etc/telnetsd/slow.crl"), "root")
}

func intoAnothersFolder(t *testing.T, h *hosttest.Host) {
	h.Run("install -d -o bob /srv/theirs; echo precious >/root/file")
	h.RunAs("bob", "ln -s /root/file /srv/theirs/corp.crl")
	for _, name := range []string{"corp.crl", "absent.crl"} {
		fetching(h, "/srv/theirs/"+name, "http://127.0.0.1:8080/corp.crl")
		kit.Contains(t, h.Run("! telnetsctl crl fetch 2>&1"), "is unchanged", "chown")
		kit.Equal(t, h.Run("cat /root/file; ls -A /srv/theirs"), "precious\ncorp.crl")
	}
}

func throughTheProxy(t *testing.T, h *hosttest.Host) {
	h.WriteFile("/srv/proxy", []byte(`#!/bin/sh
while read -r line && [ ${#line} -gt 1 ]; do echo "$line" >>/run/proxied; done
printf 'HTTP/1.0 200 OK\r\n\r\n'; cat /srv/pki/corp.crl
`), 0o755)
	h.Run("systemd-run socat TCP-LISTEN:3128,bind=127.0.0.1,fork EXEC:/srv/proxy")
	h.Until("ss -ltn | grep 127.0.0.1:3128")
	fetching(h, "proxied.crl", "http://pki.invalid/corp.crl")
	h.WriteFile("/etc/default/telnetsd-crl-fetch", []byte("HTTP_PROXY=http://127.0.0.1:3128\n"), 0o600)
	h.Run("systemctl restart telnetsd-crl-fetch.service; cmp /srv/pki/corp.crl /etc/telnetsd/proxied.crl")
	kit.Contains(t, h.Run("cat /run/proxied"), "GET http://pki.invalid/corp.crl")
	kit.Contains(t, h.Run("systemctl show -p Wants telnetsd-crl-fetch.service"), "network-online.target")
}

// The hourly timer has had its first run before the new CRL is published, so only the other can fetch that.
func fetchedWhenDue(t *testing.T, h *hosttest.Host) {
	h.WriteFile("/srv/pki/due.crl", h.CA.CRLWith(func(l *x509.RevocationList) {
		l.NextUpdate = time.Now().Add(10 * time.Minute)
	}), 0o644)
	fetching(h, "due.crl", "http://127.0.0.1:8080/due.crl")
	h.WriteFile("/etc/systemd/system/telnetsd-crl-due.timer.d/fast.conf",
		[]byte("[Timer]\nOnActiveSec=1s\nOnUnitInactiveSec=1s\n"), 0o644)
	h.WriteFile("/etc/systemd/system/telnetsd-crl-due.service.d/fast.conf", []byte("[Unit]\nStartLimitIntervalSec=0\n"), 0o644)
	h.Run("rm -f /etc/default/telnetsd-crl-fetch; systemctl daemon-reload")
	h.Run("systemctl start telnetsd-crl-fetch.service; systemctl start telnetsd-crl-fetch.timer")
	h.Until("systemctl show -p LastTriggerUSecMonotonic --value telnetsd-crl-fetch.timer | grep -vx 0")
	h.Run("systemctl start telnetsd-crl-fetch.service")

	h.WriteFile("/srv/pki/due.crl", h.CA.CRL(), 0o644)
	h.Run("systemctl start telnetsd-crl-due.service; ! cmp /srv/pki/due.crl /etc/telnetsd/due.crl")
	h.Run(`date -u -d '-50 min' '+{"tried":"%FT%TZ"}' >/etc/telnetsd/.due.crl.fetched`)
	h.Until("cmp /srv/pki/due.crl /etc/telnetsd/due.crl")
	journal := h.Until("journalctl -u telnetsd-crl-due.service | grep Updated && journalctl -u telnetsd-crl-due.service")
	kit.Equal(t, strings.Contains(journal, "Starting"), false)
	h.Run("systemctl stop telnetsd-crl-fetch.timer")
	h.Until("! systemctl is-active telnetsd-crl-due.timer")
}
