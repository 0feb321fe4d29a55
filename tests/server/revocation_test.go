package server_test

import (
	"os"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// pair is two open sessions. Alice came first, so her monitor is the watcher.
type pair struct {
	*kit.Server
	alice, bob         *kit.Session
	aliceCert, bobCert *pki.Cert
}

func withCRL(policy string) kit.Config {
	return kit.Config{CA: `crls = ["ca.crl"]`, Policy: policy}
}

func openPair(t *testing.T, prepare func(*kit.Site)) pair {
	t.Helper()
	site := kit.NewSite(t, withCRL(kit.Rule("alice")+kit.Rule("bob")))
	site.Write("ca.crl", site.CA.CRL())
	if prepare != nil {
		prepare(site)
	}
	p := pair{Server: site.Listen(), aliceCert: site.CA.Client("alice"), bobCert: site.CA.Client("bob")}
	p.alice = p.Dial(p.aliceCert)
	alive(t, p.alice)
	p.bob = p.Dial(p.bobCert)
	alive(t, p.bob)
	return p
}

func (p pair) expectRevoked(t *testing.T, session *kit.Session, because string) {
	t.Helper()
	kit.Contains(t, session.ExpectClose(), "access has been revoked")
	story := p.Story(session)
	story.Expect(t, launched("revoked")...)
	kit.Contains(t, story.Event("close").Detail, because)
}

func TestWithdrawnAccessEndsOnlyThatSession(t *testing.T) {
	t.Parallel()
	alice := kit.Rule("alice")
	for _, c := range []struct {
		name, because string
		change        func(pair)
	}{
		{"CRL replaced", "cert_revoked", func(p pair) { p.Write("ca.crl", p.CA.CRL(p.bobCert)) }},
		{"CRL written in place", "cert_revoked", func(p pair) { kit.Check(t, os.WriteFile(p.Path("ca.crl"), p.CA.CRL(p.bobCert), 0)) }},
		{"stale CRL that lists him", "cert_revoked", func(p pair) { p.Write("ca.crl", p.CA.StaleCRL(p.bobCert)) }},
		{"rule removed", "unmapped", func(p pair) { p.Configure(withCRL(alice)) }},
		{"rule removed under a stale CRL", "unmapped", func(p pair) { p.Write("ca.crl", p.CA.StaleCRL()); p.Configure(withCRL(alice)) }},
		{"account changed", "account_denied", func(p pair) {
			p.Configure(withCRL(alice + strings.Replace(kit.Rule("bob"), `["`+kit.Account().Name, `["other`, 1)))
		}},
		{"only a password rule is left", "asks for a password", func(p pair) {
			p.Configure(withCRL(alice + "rule \"door\" {\ncommon_name = [\"*\"]\npassword = \"login\"\n}"))
		}},
		{"rules commented out, then revoked", "cert_revoked", func(p pair) {
			p.Configure(withCRL(""))
			kit.Eventually(t, "the failed load", func() bool { return strings.Contains(p.Output(), "stay open and unchecked") })
			p.Write("ca.crl", p.CA.CRL(p.bobCert))
		}},
		{"account now comes from the certificate", "account_denied", func(p pair) {
			p.Configure(withCRL(alice + "rule \"bob\" {\ncommon_name = [\"bob\"]\naccount_from = \"common_name\"\n}"))
		}},
		{"group now required", "none of the groups", func(p pair) { p.Configure(withCRL(alice + kit.Rule("bob", `groups = ["root"]`))) }},
		{"network narrowed", "unmapped", func(p pair) { p.Configure(withCRL(alice + kit.Rule("bob", `from = ["127.9.9.9"]`))) }},
		{"CRL newly named", "cert_revoked", func(p pair) {
			p.Write("new.crl", p.CA.CRL(p.bobCert))
			p.Configure(kit.Config{CA: `crls = ["new.crl"]`, Policy: alice + kit.Rule("bob")})
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			t.Parallel()
			p := openPair(t, nil)
			c.change(p)
			p.expectRevoked(t, p.bob, c.because)
			alive(t, p.alice)
		})
	}
}

func TestAnotherMonitorTakesOverTheWatch(t *testing.T) {
	t.Parallel()
	p := openPair(t, nil)
	p.Write("ca.crl", p.CA.CRL(p.aliceCert))
	p.expectRevoked(t, p.alice, "cert_revoked")
	alive(t, p.bob)
	p.Configure(withCRL(kit.Rule("bob") + `deny_from = ["127.0.0.1"]`))
	p.expectRevoked(t, p.bob, "source_denied")
}

func TestSessionsOutliveTheirStateFolder(t *testing.T) {
	t.Parallel()
	p := openPair(t, nil)
	kit.Check(t, os.Rename(p.Path(kit.StateDir), p.Path("gone")))
	kit.Check(t, os.RemoveAll(p.Path("gone")))
	kit.Eventually(t, "both sessions to be listed", func() bool {
		listed, _ := p.Command(kit.Build(t, "telnetsctl"), "sessions", "--config", kit.ConfigFile).Output()
		return strings.Contains(string(listed), "CN=alice") && strings.Contains(string(listed), "CN=bob")
	})
	p.Write("ca.crl", p.CA.CRL(p.bobCert))
	p.expectRevoked(t, p.bob, "cert_revoked")
	alive(t, p.alice)
}

func TestOnExpiryEndWarnsAndCloses(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice")+"profile \"shell\" {\non_expiry = \"end\"\n}"+noPenalty)
	// On a busy machine a certificate can expire before the login is over.
	for life := 2 * time.Second; life < kit.Patience; life *= 2 {
		session := server.Dial(server.CA.Client("alice", pki.Valid(-time.Hour, life)))
		output, _ := session.Drain()
		if strings.Contains(output, "your certificate expires in") {
			kit.Contains(t, output, "session closed: your certificate has expired")
			server.Story(session).Expect(t, launched("cert_expired")...)
			return
		}
	}
	t.Fatal("no session was warned")
}

func TestLinkSwappedWhileTheConfigurationLoads(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{CA: `crls = ["live/crl"]`, Policy: kit.Rule("bob")})
	bob := site.CA.Client("bob")
	for folder, list := range map[string][]byte{"old": site.CA.CRL(), "new": site.CA.CRL(bob)} {
		site.Mkdir(folder)
		site.Write(folder+"/crl", list)
	}
	kit.Check(t, os.Symlink("old", site.Path("live")))
	kit.Check(t, os.Symlink("new", site.Path("next")))
	// A certificate that lacks its key holds the load up once the CAs have been read.
	renewed, server := site.CA.Server(), site.Telnetsd()
	// A source that is fresh would bring a second look by itself.
	fresh := time.Now()
	kit.Eventually(t, "the files to age", func() bool { return time.Since(fresh) > 100*time.Millisecond })
	site.Write("server.crt", renewed.ChainPEM())
	events, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	kit.Check(t, err)
	defer unix.Close(events)
	_, err = unix.InotifyAddWatch(events, site.Path("server.crt"), unix.IN_ACCESS)
	kit.Check(t, err)
	conn, _ := kit.Inetd(t, server)
	kit.Eventually(t, "the server to read its certificate", func() bool {
		n, _ := unix.Read(events, make([]byte, 4096))
		return n > 0
	})
	kit.Check(t, os.Rename(site.Path("next"), site.Path("live")))
	site.Write("server.key", renewed.KeyPEM())

	_, _ = site.Client(bob).Open(t, conn).Drain() // It ends with an alert.
	site.Story(conn).Expect(t, "connect ok", "handshake cert_revoked", "close cert_revoked")
}

func TestRemovingTheLastRuleFile(t *testing.T) {
	t.Parallel()
	p := openPair(t, func(s *kit.Site) {
		s.Configure(withCRL(""))
		s.Mkdir("conf.d")
		s.Write("conf.d/people.hcl", []byte(kit.Rule("alice")+kit.Rule("bob")))
	})
	kit.Check(t, os.Remove(p.Path("conf.d/people.hcl")))
	p.expectRevoked(t, p.alice, "unmapped")
	p.expectRevoked(t, p.bob, "unmapped")
}

// The watcher's own tests have the other accidents, under a clock that they control.
func TestANewServerCertificateEndsNobodysSession(t *testing.T) {
	t.Parallel()
	p := openPair(t, nil)
	p.Write("server.key", nil)
	p.Write("ca.crl", p.CA.CRL(p.bobCert))
	p.expectRevoked(t, p.bob, "cert_revoked")
	alive(t, p.alice)
}
