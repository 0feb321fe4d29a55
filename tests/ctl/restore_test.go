package ctl

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

// pair is the machine with the CA, a second server that fetches its CRL, and a folder for users and backups.
type pair struct {
	t                   *testing.T
	first, second, home *kit.Dir
	one, two            string // the servers' addresses
}

func newPair(t *testing.T) *pair {
	p := &pair{t: t, first: kit.NewDir(t), second: kit.NewDir(t), home: kit.NewDir(t)}
	web := httptest.NewServer(http.FileServer(http.Dir(p.first.Path(""))))
	t.Cleanup(web.Close)
	p.home.Write("url", []byte(web.URL))
	p.sh(p.first, `telnetsctl init --host 127.0.0.1
		for name in stays leaves; do telnetsctl issue $ACCOUNT --out $HOME/$name.pem; done
		telnetsctl issue --server two.example --server 127.0.0.1 --fetch-crl $URL/ca.crl --out $TWO`)
	_, p.one = listen(t, p.first)
	_, p.two = listen(t, p.second)
	return p
}

// sh runs an operator's commands in a server's folder, which is telnetsctl's default there.
func (p *pair) sh(dir *kit.Dir, script string) string {
	p.t.Helper()
	cmd := dir.Command("sh", "-ec", `umask 022; telnetsctl() { "$CTL" --dir . "$@"; }; `+script)
	cmd.Env = append(cmd.Env, "CTL="+kit.Build(p.t, "telnetsctl"), "ACCOUNT="+kit.Account().Name, "HOME="+p.home.Path(""),
		"ONE="+p.first.Path(""), "TWO="+p.second.Path(""), "URL="+p.home.Read("url"))
	output, err := cmd.CombinedOutput()
	if err != nil {
		p.t.Fatalf("%s: %v\n%s", script, err, output)
	}
	return string(output)
}

func (p *pair) admits(identity string, addresses ...string) {
	p.t.Helper()
	for _, address := range addresses {
		client := kit.Spawn(p.t, p.home.Command(kit.Build(p.t, "telnets"), address, "--identity", identity))
		kit.Equal(p.t, client.Run("id -un"), kit.Account().Name)
		client.Send("exit\n")
		client.Wait()
	}
}

func (p *pair) refuses(identity, why string, addresses ...string) {
	p.t.Helper()
	for _, address := range addresses {
		output, err := p.home.Command(kit.Build(p.t, "telnets"), address, "--identity", identity).CombinedOutput()
		if err == nil || !strings.Contains(string(output), why) {
			p.t.Errorf("%s at %s: %v\n%s", identity, address, err, output)
		}
	}
}

func TestARevokedUserStaysOutAfterARestore(t *testing.T) {
	t.Parallel()
	for name, backup := range map[string]struct{ files, rules string }{
		"the CA alone":     {"ca", "cp $TWO/conf.d/*.hcl conf.d"},
		"the whole folder": {"ca *.*", "true"},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := newPair(t)
			p.sh(p.first, "flock ca tar -cf $HOME/backup.tar "+backup.files+`
				telnetsctl issue $ACCOUNT --out $HOME/later.pem
				telnetsctl revoke $HOME/leaves.pem`)
			p.sh(p.second, "telnetsctl crl fetch")
			p.sh(p.first, "rm -r ca *.*; tar -xf $HOME/backup.tar")

			// The timer signs CRLs until their number has passed the one that the second server has.
			for range 3 {
				kit.Contains(t, p.sh(p.first, "telnetsctl renew || true"), "this CA was restored", "telnetsctl restore --crl")
				kit.Contains(t, p.sh(p.second, "! telnetsctl crl fetch"), "lacks 1 revocation", "telnetsctl restore --crl")
			}
			p.refuses("leaves.pem", "revoked", p.two)

			kit.Contains(t, p.sh(p.first, "telnetsctl restore --crl $TWO/ca.crl; "+backup.rules), "Recovered 1 revocation.")
			kit.Contains(t, p.sh(p.first, "telnetsctl check"), "0 errors")
			kit.Equal(t, strings.Contains(p.sh(p.first, "telnetsctl renew; telnetsctl check"), "restored"), false)
			kit.Contains(t, p.sh(p.second, "telnetsctl crl fetch"), "Updated")
			p.refuses("leaves.pem", "revoked", p.one, p.two)
			p.admits("stays.pem", p.one, p.two)
			p.admits("later.pem", p.one, p.two)

			p.sh(p.first, "telnetsctl revoke $HOME/later.pem")
			p.sh(p.second, "telnetsctl crl fetch")
			p.refuses("later.pem", "revoked", p.one, p.two)
		})
	}
}

func TestTheCAIsReplacedWhileEveryoneCanLogIn(t *testing.T) {
	t.Parallel()
	p := newPair(t)
	// Trust both.
	p.sh(p.first, `"$CTL" init --dir new
		cat new/ca.crt >>ca.crt
		sed -i 's|"ca.crl"]|"ca.crl", "new/ca.crl"]|' telnetsd.hcl
		telnetsctl check`)
	p.sh(p.second, `cp $ONE/ca.crt ca.crt; cp $ONE/new/ca.crl new.crl
		sed -i "s|\"ca.crl\"]|\"ca.crl\", \"new.crl\"]|; s|/ca.crl\"]|/ca.crl\", \"$URL/new/ca.crl\"]|" telnetsd.hcl
		telnetsctl check`)
	p.admits("stays.pem", p.one, p.two)

	// Issue from the new one, and see who is left on the old one.
	const withNew = `"$CTL" --dir new --config telnetsd.hcl `
	p.sh(p.first, withNew+"issue $ACCOUNT --out $HOME/moved.pem; "+withNew+"issue $ACCOUNT --out $HOME/lost.pem")
	p.admits("moved.pem", p.one, p.two)
	p.sh(p.first, "telnetsctl revoke $HOME/stays.pem; "+withNew+"revoke $HOME/lost.pem; "+withNew+"renew")
	p.sh(p.second, "telnetsctl crl fetch")
	p.refuses("lost.pem", "revoked", p.one, p.two)
	kit.Equal(t, p.sh(p.first, "telnetsctl list | grep -c 'client.*valid'"), "1\n")
	p.admits("leaves.pem", p.one, p.two)

	// Retire the old one.
	p.sh(p.first, withNew+`issue --server 127.0.0.1 --public-key server.crt --out $HOME/one
		mv $HOME/one/server.crt server.crt
		sed -i 's|, "new/ca.crl"||' telnetsd.hcl
		mkdir old; mv ca old
		mv new/ca new/ca.crl new/ca.crt .; rm -r new
		telnetsctl check
		telnetsctl issue --server two.example --server 127.0.0.1 --public-key $TWO/server.crt --fetch-crl $URL/ca.crl --out $HOME/two`)
	p.admits("moved.pem", p.one, p.two)
	p.sh(p.second, "cp -R $HOME/two/. .; rm new.crl; telnetsctl check; telnetsctl crl fetch")
	p.admits("moved.pem", p.one, p.two)
	p.refuses("lost.pem", "revoked", p.one, p.two)
	p.refuses("leaves.pem", "certificate", p.one, p.two)
	renewal := p.sh(p.first, "telnetsctl renew --force")
	kit.Contains(t, renewal, "Renewed")
	kit.Equal(t, strings.Contains(renewal, "warning"), false)
}
