//go:build system

package keys_test

import (
	"fmt"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

// TestFromWhereverYouSit runs the client through other people's bastions, proxies and balancers.
func TestFromWhereverYouSit(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.Serve(kit.Config{TLS: kit.Interop, Policy: hosttest.Rule("alice") + "limits { failures = 0 }\n"})
		h.WriteFile("/root/.config/telnets/identity.pem", h.CA.Client("alice").IdentityPEM(), 0o600)
		for _, scenario := range []struct {
			name string
			run  func(*testing.T, *hosttest.Host)
		}{
			{"bastion", throughSSHD},
			{"proxies", throughProxies},
			{"balancer", throughAnImpatientBalancer},
			{"dead link", overADeadLink},
			{"outside CA", withCertificatesFromCFSSL},
		} {
			t.Run(scenario.name, func(t *testing.T) { scenario.run(t, h.For(t)) })
		}
	})
}

// login returns all that telnets prints, and its status.
func login(h *hosttest.Host, args string) string {
	return h.Run(`echo 'echo in as $(id -un)' | HOME=/root telnets --timeout 60s ` + args + ` 2>&1 && echo status 0 || echo status $?`)
}

// spawn starts a command line, whose output ends with its status.
func spawn(h *hosttest.Host, line string) *kit.Program {
	return h.Spawn("env HOME=/root sh -c '" + strings.ReplaceAll(line, "'", `'\''`) + "; echo status $?.'")
}

// serve runs a server until the test ends, and waits for it to listen.
func serve(t *testing.T, h *hosttest.Host, port int, command string) {
	h.Run(fmt.Sprintf("systemd-run --unit=on-%d --collect %s", port, command))
	t.Cleanup(func() { h.Run(fmt.Sprintf("systemctl stop on-%d", port)) })
	h.Until(fmt.Sprintf("ss -Hltn 'sport = :%d' | grep .", port))
}

func throughSSHD(t *testing.T, h *hosttest.Host) {
	h.Run(`mkdir -p .ssh /run/sshd; ssh-keygen -q -t ed25519 -N '' -f .ssh/id_ed25519; ssh-keygen -q -t ed25519 -N '' -f host_key
cp .ssh/id_ed25519.pub .ssh/authorized_keys
echo "[127.0.0.1]:2022 $(cat host_key.pub)" >.ssh/known_hosts
printf 'Host bastion\nHostName 127.0.0.1\nPort 2022\nBatchMode yes\n' >.ssh/config`)
	serve(t, h, 2022, "/usr/sbin/sshd -D -f /dev/null -h /root/host_key -o ListenAddress=127.0.0.1:2022 -o UsePAM=yes")
	const through = "--proxy-command 'ssh -W %h:%p bastion' "
	kit.Contains(t, login(h, through+"localhost"), "in as alice", "status 0")
	kit.Contains(t, login(h, "--proxy-command 'ssh -W [%h]:%p bastion' ::1"), "in as alice", "status 0")
	kit.Contains(t, login(h, through+"--server-name other.example localhost"), "not for this host", "status 5")
	kit.Contains(t, login(h, through+"localhost:1"), "the proxy command failed", "Connection refused", "status 3")
	kit.Contains(t, login(h, "--proxy-command 'ssh -W %h:%p alice@bastion' localhost"), "Permission denied", "status 3")
	// A client that hangs up first does so in order, and leaves no ssh behind.
	kit.Contains(t, login(h, through+"probe localhost"), "status 0")
	h.WaitRecord(func(r kit.Record) bool { return r.Reason == "client_closed" && r.Account == "alice" })
	kit.Equal(t, h.Succeeds("pgrep -x ssh"), false)
}

func throughProxies(t *testing.T, h *hosttest.Host) {
	h.WriteFile("/etc/tinyproxy/test.conf", []byte("Port 3128\nListen 127.0.0.1\nConnectPort 992\nConnectPort 1\nBasicAuth ann hunter2\n"), 0o644)
	serve(t, h, 3128, "tinyproxy -d -c /etc/tinyproxy/test.conf")
	serve(t, h, 1080, "microsocks -i 127.0.0.1 -u ann -P 'p@ss word'")
	serve(t, h, 1081, "microsocks -i 127.0.0.1 -p 1081")
	const socks, http = "--proxy socks5://ann:p%40ss%20word@127.0.0.1 ", "--proxy http://ann:hunter2@127.0.0.1:3128 "
	for _, proxy := range []string{socks, http, "--proxy socks5h://127.0.0.1:1081 "} {
		kit.Contains(t, login(h, proxy+"localhost"), "in as alice", "status 0")
		kit.Contains(t, login(h, proxy+"--server-name other.example 127.0.0.1"), "not for this host", "status 5")
		kit.Contains(t, login(h, proxy+"127.0.0.1:1"), "did not connect us", "status 3")
	}
	kit.Contains(t, login(h, http+"127.0.0.1:2"), "403", "port 443", "status 3")
	kit.Contains(t, login(h, "--proxy http://127.0.0.1:3128 localhost"), "407", "USER:PASSWORD@", "status 3")
	kit.Contains(t, login(h, "--proxy socks5://ann:wrong@127.0.0.1 localhost"), "authentication failed", "status 3")
}

func throughAnImpatientBalancer(t *testing.T, h *hosttest.Host) {
	h.WriteFile("/root/haproxy.cfg", []byte(`listen telnets
    mode tcp
    bind 127.0.0.1:2992
    timeout connect 1m
    timeout client 5s
    timeout server 5s
    server s 127.0.0.1:992
`), 0o644)
	serve(t, h, 2992, "haproxy -db -f /root/haproxy.cfg")
	const pause = ` --timeout 60s --send 'sleep 12; echo a""wake' --expect awake localhost:2992`
	without, with := spawn(h, "telnets script"+pause), spawn(h, "telnets script --keepalive 500ms"+pause)
	without.Expect("status 9.")
	with.Expect("awake")
	with.Expect("status 0.")
}

func overADeadLink(t *testing.T, h *hosttest.Host) {
	connect := func(address, keepAlive string) *kit.Program {
		client := spawn(h, "telnets --timeout 60s --server-name localhost --keepalive "+keepAlive+" "+address)
		kit.Equal(t, client.Run("id -un"), "alice")
		return client
	}
	idle, typing, laptop := connect("127.0.0.66", "1s"), connect("127.0.0.66", "1s"), connect("127.0.0.66", "1m")
	// A server that answers is not lost, however long it leaves our input unread.
	h.WriteFile("/root/late.sh", []byte("sleep 20; echo read $(head -c 20000000 | wc -c)\n"), 0o644)
	serve(t, h, 2023, "socat TCP-LISTEN:2023,bind=127.0.0.1,fork 'EXEC:sh /root/late.sh'")
	unread := spawn(h, "head -c 20000000 /dev/zero | telnets --plain --keepalive 1s 127.0.0.1:2023")

	h.Run(`nft 'add table ip cut; add chain ip cut in { type filter hook input priority 0; }
add rule ip cut in ip daddr 127.0.0.66 drop; add rule ip cut in ip saddr 127.0.0.66 drop'`)
	typing.Send("echo lost\n")
	laptop.Send("echo ba''ck\n")
	for _, client := range []*kit.Program{idle, typing} {
		client.Expect("the link is dead")
		client.Expect("status 1.")
	}
	h.Run("nft delete table ip cut")
	laptop.Expect("back")
	laptop.Send("exit\n")
	unread.Expect("read 20000000")
}

// withCertificatesFromCFSSL has a CA's own server and tools supply --identity-command.
func withCertificatesFromCFSSL(t *testing.T, h *hosttest.Host) {
	h.WriteFile("/root/corp/ca.pem", h.CA.PEM(), 0o644)
	h.Run(`cd corp
echo '{"CN": "corp", "key": {"algo": "ecdsa", "size": 256}}' | cfssl gencert -initca - | cfssljson -bare corp
echo '{"signing": {"default": {"expiry": "1h", "usages": ["digital signature", "client auth"]}}}' >policy.json
echo '{"CN": "alice", "key": {"algo": "ecdsa", "size": 256}}' >alice.json
cp corp.pem ` + hosttest.ConfigDir + `ca.crt; chmod 644 ` + hosttest.ConfigDir + `ca.crt`)
	h.WriteFile("/root/corp/config.hcl", []byte(`host "*" {
  cert             = "alice.pem"
  key              = "alice-key.pem"
  ca               = "ca.pem"
  identity-command = "cd /root/corp && cfssl gencert -remote http://127.0.0.1:8888 alice.json >answer && cfssljson -bare alice <answer"
}
`), 0o600)
	const args = "--config /root/corp/config.hcl localhost"
	kit.Contains(t, login(h, args), "--identity-command failed: exit status", "status 2")
	serve(t, h, 8888, "--working-directory=/root/corp cfssl serve -address 127.0.0.1 -ca corp.pem -ca-key corp-key.pem -config policy.json")
	kit.Contains(t, login(h, args), "generate received request", "in as alice", "status 0")
	again := login(h, args)
	kit.Contains(t, again, "in as alice")
	kit.Equal(t, strings.Contains(again, "generate received request"), false)
}
