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
		{"folder was unsafe meanwhile", "cert_revoked", func(p pair) {
			kit.Check(t, os.Chmod(p.Path(""), 0o777))
			p.Write("ca.crl", p.CA.CRL(p.bobCert))
			kit.Eventually(t, "the failed load", func() bool { return strings.Contains(p.Output(), "stay open and unchecked") })
			time.Sleep(time.Second) // until the watcher sleeps again
			kit.Check(t, os.Chmod(p.Path(""), 0o700))
		}},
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

// Not parallel: a watcher does poll when its user has no inotify instance left.
func TestIdleSessionsDoNotPoll(t *testing.T) {
	const quiet, tries = 3 * time.Second, 5 // a watcher that polls does so every 2.2 s
	p := openPair(t, nil)
	events, err := unix.InotifyInit1(unix.IN_CLOEXEC | unix.IN_NONBLOCK)
	kit.Check(t, err)
	defer unix.Close(events)
	// Every round of the watcher lists the open sessions.
	_, err = unix.InotifyAddWatch(events, p.Path(kit.StateDir+"/connections"), unix.IN_OPEN)
	kit.Check(t, err)
	opened := func() bool {
		n, _ := unix.Read(events, make([]byte, 64<<10))
		return n > 0
	}
	for try := 1; ; try++ { // the logins themselves bring a few rounds
		if time.Sleep(quiet); !opened() {
			break
		}
		if try == tries {
			t.Fatal("the watcher keeps looking though nothing changes")
		}
	}

	p.Write("ca.crl", p.CA.CRL(p.bobCert))
	p.expectRevoked(t, p.bob, "cert_revoked")
	kit.Equal(t, opened(), true)
}

func TestCRLBehindASwappedLink(t *testing.T) {
	t.Parallel()
	p := openPair(t, func(s *kit.Site) {
		s.Mkdir("store/1")
		s.Write("store/1/crl", s.CA.CRL())
		kit.Check(t, os.Remove(s.Path("ca.crl")))
		kit.Check(t, os.Symlink("1", s.Path("store/live")))
		kit.Check(t, os.Symlink("store/live/crl", s.Path("ca.crl")))
	})
	// The watcher goes to sleep within moments; a change after that needs the watch.
	time.Sleep(2 * time.Second)
	p.Mkdir("store/2")
	p.Write("store/2/crl", p.CA.CRL(p.bobCert))
	kit.Check(t, os.Symlink("2", p.Path("store/next")))
	kit.Check(t, os.Rename(p.Path("store/next"), p.Path("store/live")))
	p.expectRevoked(t, p.bob, "cert_revoked")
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
	// A certificate that lacks its key holds the load up once the CRL has been read.
	renewed, server := site.CA.Server(), site.Telnetsd()
	time.Sleep(100 * time.Millisecond) // no source is fresh, which alone would bring a second look
	site.Write("server.crt", renewed.ChainPEM())
	conn, _ := kit.Inetd(t, server)
	time.Sleep(500 * time.Millisecond)
	kit.Check(t, os.Rename(site.Path("next"), site.Path("live")))
	site.Write("server.key", renewed.KeyPEM())

	if session, err := site.Client(bob).Handshake(t, conn); err == nil {
		_, _ = session.Drain() // he is refused at once if the load came after the swap
	}
	kit.Contains(t, site.Story(conn).Event("close").Reason, "revoked")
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

func TestAccidentsEndNobodysSession(t *testing.T) {
	t.Parallel()
	both := withCRL(kit.Rule("alice") + kit.Rule("bob")).HCL()
	for name, accident := range map[string]func(pair){
		"broken configuration":   func(p pair) { p.Write(kit.ConfigFile, []byte(both[:len(both)-9])) },
		"empty configuration":    func(p pair) { p.Write(kit.ConfigFile, nil) },
		"cut before the rules":   func(p pair) { p.Configure(withCRL("")) },
		"missing configuration":  func(p pair) { kit.Check(t, os.Remove(p.Path(kit.ConfigFile))) },
		"half a CRL":             func(p pair) { p.Write("ca.crl", p.CA.CRL()[:100]) },
		"stale CRL":              func(p pair) { p.Write("ca.crl", p.CA.StaleCRL()) },
		"new server certificate": func(p pair) { p.SetServerCert(p.CA.Server()) },
		"valid half, still open": func(p pair) {
			file, err := os.OpenFile(p.Path(kit.ConfigFile), os.O_WRONLY|os.O_TRUNC, 0)
			kit.Check(t, err)
			_, err = file.WriteString(withCRL(kit.Rule("bob")).HCL())
			kit.Check(t, err)
			time.AfterFunc(accidentTime, func() { _ = file.Close() })
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := openPair(t, nil)
			accident(p)
			time.Sleep(accidentTime - time.Second) // nothing shows that nothing happens
			alive(t, p.alice)
			alive(t, p.bob)

			// The watch has survived.
			p.Write("ca.crl", p.CA.CRL(p.bobCert))
			p.Write(kit.ConfigFile, []byte(both))
			p.expectRevoked(t, p.bob, "cert_revoked")
			alive(t, p.alice)
		})
	}
}

// accidentTime is well above what the watcher needs to act.
const accidentTime = 3500 * time.Millisecond
