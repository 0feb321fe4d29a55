//go:build system

// Package guide_test follows the guide in order on one host, with the commands
// that its pages hold. The other recipes are run beside it, in clients, session,
// netkit and directory.
package guide_test

import (
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

var fenced = regexp.MustCompile("(?ms)^```(\\w*)\n(.*?)^```")

// A reader takes the blocks of one page from the top down.
type reader struct {
	*hosttest.Host
	t      *testing.T
	blocks [][]string // as fenced matches them
}

// next returns the next block, which must be in this language.
func (r *reader) next(language string) string {
	r.t.Helper()
	if len(r.blocks) == 0 || r.blocks[0][1] != language {
		r.t.Fatalf("the page does not go on with a %q block, but with %q", language, r.blocks)
	}
	block := r.blocks[0][2]
	r.blocks = r.blocks[1:]
	return block
}

// accountOf logs in with these flags, and returns the account that the shell has.
func (r *reader) accountOf(flags string) string {
	r.t.Helper()
	shell := r.Spawn("telnets " + flags)
	account := shell.Run("id -un")
	shell.Send("exit\n")
	shell.ExpectClose()
	return account
}

// expectRefused fails unless this identity is refused for this reason.
func (r *reader) expectRefused(identity, reason string) {
	r.t.Helper()
	kit.Equal(r.t, r.Succeeds("telnets probe --identity "+identity+" localhost"), false)
	kit.Contains(r.t, r.Run("! telnetsctl explain "+identity), reason)
}

func TestTheGuideWorksAsItIsWritten(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.AddUser("bob", "builder")
		for _, page := range []struct {
			name   string
			follow func(*reader)
		}{
			{"install.md", install}, {"people.md", people}, {"changes.md", changes}, {"auditing.md", auditing},
			{"backup.md", backup}, {"refusals.md", refusals}, {"connect.md", connect}, {"servers.md", servers},
		} {
			text, err := os.ReadFile(filepath.Join(kit.Root(t), "docs", "guide", page.name))
			kit.Check(t, err)
			r := &reader{Host: h, t: t, blocks: fenced.FindAllStringSubmatch(string(text), -1)}
			page.follow(r)
			if len(r.blocks) > 0 {
				t.Errorf("no step takes these blocks of %s: %q", page.name, r.blocks)
			}
		}
	})
}

func install(r *reader) {
	r.next("sh") // The host has had make install, and tests/system/package installs the deb.
	setUp, flags, _ := strings.Cut(r.next("sh"), "\ntelnets ")
	r.Run(setUp)
	kit.Equal(r.t, r.accountOf(flags), "alice")
}

// newKey replaces the ssh key that the client finds, and leaves its public half in id_ed25519.pub.
const newKey = `mkdir -p .ssh; rm -f .ssh/id_ed25519 .ssh/id_ed25519.pub
	ssh-keygen -q -t ed25519 -N '' -f .ssh/id_ed25519; cp .ssh/id_ed25519.pub .`

func people(r *reader) {
	r.Run(newKey)
	r.Run(r.next("sh"))
	kit.Equal(r.t, r.accountOf("-i bob.crt localhost"), "bob")

	r.WriteFile(hosttest.ConfigDir+"conf.d/bob.hcl", []byte(r.next("hcl")), 0o644)
	shell := r.Spawn("telnets -i bob.crt localhost")
	shell.Expect("Password:")
	shell.Send("builder\n")
	shell.Expect("$ ")
	kit.Equal(r.t, shell.Run("id -un"), "bob")

	kit.Contains(r.t, r.Run(r.next("sh")), "CN=bob", "revoked")
	shell.ExpectClose()
	r.expectRefused("bob.crt", "cert_revoked")
	kit.Contains(r.t, r.Run("! telnetsctl issue bob --public-key id_ed25519.pub --out again.crt"), "ask for a new key")
	r.Run(newKey) // The later pages certify this one.
}

func changes(r *reader) {
	r.WriteFile("/root/ops.hcl", []byte(`deny_accounts = ["alice"]`), 0o644)
	kit.Contains(r.t, r.Run(r.next("sh")), "alice")
	_, validate, _ := strings.Cut(r.next("yaml"), "validate: ")
	r.Run(strings.Replace(validate, "%s", "ops.hcl", 1))
	r.Run("echo 'rule {' >typo.hcl")
	kit.Equal(r.t, r.Succeeds(strings.Replace(validate, "%s", "typo.hcl", 1)), false)

	r.Run("cp -r /etc/telnetsd repository; cd repository; rm -r ca server.key\n" + r.next("sh"))

	r.Run(r.next("sh") + "mv typo.hcl /etc/telnetsd/conf.d")
	kit.Equal(r.t, r.accountOf("-i rescue.pem localhost:9992"), "alice")
	r.Run("rm /etc/telnetsd/conf.d/typo.hcl")
}

func auditing(r *reader) {
	whoCould, whoDid, play, record, whoLet := r.next("sh"), r.next("sh"), r.next("sh"), r.next(""), r.next("sh")
	r.WriteFile("/root/record", []byte(record), 0o644)
	r.Run(`sed -i '/^profile "shell"/r /root/record' /etc/telnetsd/telnetsd.hcl`)
	shell := r.Spawn("telnets -i alice.pem localhost")
	id := shell.Run("echo $TELNETS_CONNECTION")
	shell.Run("echo $((6 * 7))nd")
	shell.Send("exit\n")
	shell.ExpectClose()
	r.Until("telnetsctl log " + id + " | grep ' close '")

	kit.Contains(r.t, r.Run(whoCould), "alice")
	kit.Contains(r.t, r.Run(whoDid), id)
	kit.Contains(r.t, r.Run(strings.Replace(play, "ID", id, 1)), "42nd")
	kit.Contains(r.t, r.Run(whoLet), "issue", "alice", "revoke", "bob")
	kit.Contains(r.t, r.Run(r.next("sh")+"cat telnetsd.prom"), "telnetsd_config_ok 1")
}

func backup(r *reader) {
	r.Run("telnetsctl issue alice --out lost.pem\n" + r.next("sh"))
	r.Run("telnetsctl revoke lost.pem; cp /etc/telnetsd/ca.crl two.crl; rm -r /etc/telnetsd\n" + r.next("sh"))
	r.expectRefused("lost.pem", "cert_revoked")
	kit.Equal(r.t, r.accountOf("-i alice.pem localhost"), "alice")

	const inFolder = "cd /etc/telnetsd\n"
	r.Run(inFolder + r.next("sh"))
	kit.Equal(r.t, r.accountOf("-i alice.pem localhost"), "alice")
	r.Run("cp id_ed25519.pub alice.pub\n" + inFolder + r.next("sh"))
	kit.Equal(r.t, r.accountOf("-i alice.pem localhost"), "alice")
	kit.Equal(r.t, r.accountOf("-i alice-new.crt localhost"), "alice")
	r.Run(inFolder + r.next("sh"))
	r.expectRefused("alice.pem", "cert_revoked")
	kit.Equal(r.t, r.accountOf("-i alice-new.crt localhost"), "alice")
	r.Run(inFolder + r.next("sh"))
	kit.Equal(r.t, r.accountOf("-i alice-new.crt --ca /etc/telnetsd/ca.crt localhost"), "alice")
}

func refusals(r *reader) {
	r.Run("rm bob.crt /etc/telnetsd/conf.d/bob.hcl; telnetsctl issue bob --public-key id_ed25519.pub --no-rule")
	r.expectRefused("bob.crt", "unmapped")
	r.Until(strings.TrimSpace(r.next("sh")) + " | grep unmapped")
	explain := r.next("sh")
	r.Run(strings.TrimSpace(explain) + " | sed -n '/^rule /,/^}/p' >/etc/telnetsd/conf.d/bob.hcl")
	r.Run(explain)
}

func connect(r *reader) {
	r.Run("echo '127.0.0.1 server.example' >>/etc/hosts; telnetsctl renew --host server.example")
	setUp, flags, _ := strings.Cut(r.next("sh"), "\ntelnets ")
	r.Run(setUp)
	kit.Equal(r.t, r.accountOf(flags), "bob")
	r.WriteFile("/root/.config/telnets/config.hcl", []byte(r.next("hcl")), 0o644)
	kit.Equal(r.t, r.accountOf("web1"), "bob")
}

func servers(r *reader) {
	issue, _, _ := strings.Cut(r.next("sh"), "\n") // The other lines need a second machine.
	r.Run(issue + "\ntest ! -e two/ca; telnetsctl explain --dir two bob.crt")
	balancer := r.next("")
	r.WriteFile("/root/haproxy.cfg", []byte(balancer), 0o644)
	r.Run("haproxy -c -f haproxy.cfg")
}
