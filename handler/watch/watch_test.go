package watch

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/registry"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestIdleSessionsShareOneLoadAMinute(t *testing.T) {
	s, alice, bob := pair(t)
	kit.Equal(t, s.loadsDuring(10*time.Minute, func() { s.write("srv/pki/neighbour", nil) }), 10)
	s.expectOpen(alice, bob)
	kit.Equal(t, s.journal(), "")
}

func TestARevocationTakesOneLoadHoweverManySessionsThereAre(t *testing.T) {
	s, alice, _ := pair(t)
	var revoked []*pki.Cert
	for range 50 {
		revoked = append(revoked, s.login("bob").cert)
	}
	kit.Equal(t, s.loadsDuring(ordinaryBound, func() { s.write(crlFile, s.ca.CRL(revoked...)) }), 1)
	for _, e := range s.sessions[2:] {
		s.expectEnded(e, reason.Revoked, "cert_revoked")
	}
	s.expectOpen(alice)
}

func TestOnlyNamesOnThePathMatter(t *testing.T) {
	s := newScene(t, "")
	n := notifyOn([]string{s.path(crlFile)}, nil)
	defer n.close()
	var names []string
	for interest := range n.wanted {
		names = append(names, interest.name)
	}
	kit.Contains(t, filepath.Join(names...), "srv", "pki", "live", "ca.crl")
	event := func(name string) []byte {
		return append([]byte{1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, byte(len(name)), 0, 0, 0}, name...)
	}
	n = &notifier{wanted: map[interest]bool{{1, "pki"}: true}}
	kit.Equal(t, n.matters(event("other")), false)
	kit.Equal(t, n.matters(append(event("other"), event("pki")...)), true)
}

func TestAChangeAnywhereOnThePathIsSeenAtOnce(t *testing.T) {
	for name, replace := range map[string]func(s *scene, crl []byte){
		"the file": func(s *scene, crl []byte) { s.write(crlFile, crl) },
		"in place": func(s *scene, crl []byte) { kit.Check(s, os.WriteFile(s.path(crlFile), crl, 0)) },
		"through a hard link": func(s *scene, crl []byte) {
			kit.Check(s, os.Link(s.path(crlFile), s.path("alias")))
			s.pass(ordinaryBound)
			kit.Check(s, os.WriteFile(s.path("alias"), crl, 0))
		},
		"its folder": func(s *scene, crl []byte) {
			s.write("next/ca.crl", crl)
			s.rename("srv/pki/live", "old")
			s.rename("next", "srv/pki/live")
		},
		"two levels above": func(s *scene, crl []byte) {
			s.write("srv/pki.new/live/ca.crl", crl)
			s.rename("srv/pki", "srv/pki.old")
			s.rename("srv/pki.new", "srv/pki")
		},
		"above the target of a link": func(s *scene, crl []byte) {
			s.write("srv/store/a/b/ca.crl", s.ca.CRL())
			kit.Check(s, os.RemoveAll(s.path("srv/pki/live")))
			kit.Check(s, os.Symlink("../store/a/b", s.path("srv/pki/live")))
			s.pass(ordinaryBound)
			s.write("srv/store.new/a/b/ca.crl", crl)
			s.rename("srv/store", "srv/store.old")
			s.rename("srv/store.new", "srv/store")
		},
		"after the folder was gone": func(s *scene, crl []byte) {
			kit.Check(s, os.RemoveAll(s.path("srv/pki")))
			s.pass(ordinaryBound)
			s.write(crlFile, crl)
		},
		"after the folder was unsafe": func(s *scene, crl []byte) {
			kit.Check(s, os.Chmod(s.path("srv/pki"), 0o777))
			s.write(crlFile, crl)
			s.pass(ordinaryBound)
			kit.Check(s, os.Chmod(s.path("srv/pki"), 0o700))
		},
	} {
		t.Run(name, func(t *testing.T) {
			s, alice, bob := pair(t)
			replace(s, s.ca.CRL(bob.cert))
			s.expectEnd(bob, reason.Revoked, "cert_revoked")
			s.expectOpen(alice)
		})
	}
}

func TestTheRegularRoundFindsAChangeThatRaisesNoEvent(t *testing.T) {
	s := newScene(t, bothRules())
	alice, bob := s.login("alice"), s.login("bob")
	// The kernel reports no write that goes through a mapping.
	crl := s.ca.CRL(bob.cert)
	padded := append(s.ca.CRL(), bytes.Repeat([]byte("\n"), len(crl))...)[:len(crl)]
	s.write(crlFile, padded)
	file, err := os.OpenFile(s.path(crlFile), os.O_RDWR, 0)
	kit.Check(t, err)
	defer file.Close()
	mapped, err := unix.Mmap(int(file.Fd()), 0, len(crl), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	kit.Check(t, err)
	defer unix.Munmap(mapped) //nolint:errcheck // nothing depends on it
	s.join(alice, bob)
	written := conf.Examine(s.path(crlFile))
	kit.Eventually(t, "the clock of the file system to move on", func() bool { return time.Since(time.Unix(0, written.Changed)) > clockTick })
	copy(mapped, crl)
	s.pass(ordinaryBound)
	s.expectOpen(bob)
	s.pass(time.Minute)
	s.expectEnded(bob, reason.Revoked, "cert_revoked")
}

func TestCRLsApplyWhileTheConfigurationIsBroken(t *testing.T) {
	whole := configuration(bothRules())
	for name, accident := range map[string]func(*scene){
		"cut short":     func(s *scene) { s.write(kit.ConfigFile, whole[:len(whole)-9]) },
		"empty":         func(s *scene) { s.write(kit.ConfigFile, nil) },
		"no rule":       func(s *scene) { s.configure("") },
		"missing":       func(s *scene) { kit.Check(s, os.Remove(s.path(kit.ConfigFile))) },
		"unsafe":        func(s *scene) { kit.Check(s, os.Chmod(s.path(kit.ConfigFile), 0o666)) },
		"unknown key":   func(s *scene) { s.configure(kit.Rule("bob") + "colour = 1") },
		"broken conf.d": func(s *scene) { s.write("conf.d/x.hcl", []byte("rule {")) },
		"another CA is missing": func(s *scene) {
			s.configure(kit.Rule("bob", `ca = "test"`) + "client_ca \"other\" {\ncertificate = \"absent\"\n}")
		},
	} {
		t.Run(name, func(t *testing.T) {
			s, alice, bob := pair(t)
			accident(s)
			s.pass(ordinaryBound)
			kit.Equal(t, s.loadsDuring(3*time.Minute, func() {}), 3) // The leases are renewed.
			s.expectOpen(alice, bob)
			kit.Equal(t, strings.Count(s.journal(), "\n"), 0)
			kit.Contains(t, s.journal(), "sessions 0000 0001: they stay open and unchecked")

			s.write(crlFile, s.ca.CRL(bob.cert))
			s.expectEnd(bob, reason.Revoked, "cert_revoked")
			s.expectOpen(alice)

			// The watch on the rules has survived too.
			kit.Check(t, os.RemoveAll(s.path("conf.d")))
			s.configure(kit.Rule("bob"))
			s.expectEnd(alice, reason.Revoked, "unmapped")
		})
	}
}

func TestASuccessorFindsTheCRLsOfABrokenConfiguration(t *testing.T) {
	s, alice, bob := pair(t)
	s.write(kit.ConfigFile, nil)
	s.write(crlFile, s.ca.CRL(alice.cert))
	s.expectEnd(alice, reason.Revoked, "cert_revoked")
	s.write(crlFile, s.ca.CRL(alice.cert, bob.cert))
	s.expectEnd(bob, reason.Revoked, "cert_revoked")
}

func TestAccidentsEndNobodysSession(t *testing.T) {
	for name, accident := range map[string]func(*scene){
		"half a CRL": func(s *scene) { s.write(crlFile, s.ca.CRL()[:100]) },
		"no CRL":     func(s *scene) { kit.Check(s, os.Remove(s.path(crlFile))) },
		"stale CRL":  func(s *scene) { s.write(crlFile, s.ca.StaleCRL()) },
		"valid half, still open": func(s *scene) {
			file, err := os.OpenFile(s.path(kit.ConfigFile), os.O_WRONLY|os.O_TRUNC, 0)
			kit.Check(s, err)
			defer file.Close()
			_, err = file.Write(configuration(kit.Rule("bob")))
			kit.Check(s, err)
			s.pass(20 * time.Second)
			_, err = file.WriteString(kit.Rule("alice"))
			kit.Check(s, err)
		},
		"valid half, for a moment": func(s *scene) {
			s.configure(kit.Rule("bob"))
			s.pass(700 * time.Millisecond)
			s.configure(bothRules())
		},
		"valid half, again and again": func(s *scene) {
			for range 50 {
				s.configure(kit.Rule("bob"))
				s.pass(500 * time.Millisecond)
				s.configure(bothRules())
				s.pass(300 * time.Millisecond)
			}
		},
	} {
		t.Run(name, func(t *testing.T) {
			s, alice, bob := pair(t)
			accident(s)
			s.pass(time.Minute)
			s.expectOpen(alice, bob)
			s.write(crlFile, s.ca.CRL(bob.cert))
			s.expectEnd(bob, reason.Revoked, "cert_revoked")
		})
	}
}

func TestSessionsListThemselvesAgain(t *testing.T) {
	for name, remove := range map[string]func(*scene) error{
		"state_dir deleted":   func(s *scene) error { return os.RemoveAll(s.path("state")) },
		"state_dir moved":     func(s *scene) error { return os.Rename(s.path("state"), s.path("aside")) },
		"connections deleted": func(s *scene) error { return os.RemoveAll(s.path("state/connections")) },
		"connections moved":   func(s *scene) error { return os.Rename(s.path("state/connections"), s.path("aside")) },
	} {
		t.Run(name, func(t *testing.T) {
			s, alice, bob := pair(t)
			carol := s.login("bob")
			s.join(carol)
			kit.Check(t, remove(s))
			s.pass(ordinaryBound)
			entries, _ := registry.Entries(s.path("state"))
			kit.Equal(t, len(entries), 3)
			s.write(crlFile, s.ca.CRL(bob.cert))
			s.expectEnd(bob, reason.Revoked, "cert_revoked")
			s.expectOpen(alice, carol)
		})
	}
}

func TestCRLsApplyWhileTheStateFolderIsUnsafe(t *testing.T) {
	s, alice, bob := pair(t)
	carol := s.login("bob")
	s.join(carol)
	kit.Check(t, os.Chmod(s.path("state"), 0o777))
	s.write(crlFile, s.ca.CRL(bob.cert))
	s.expectEnd(bob, reason.Revoked, "cert_revoked")
	s.expectOpen(alice, carol)

	kit.Check(t, os.Chmod(s.path("state"), 0o700))
	kit.Equal(t, registry.Incomplete(s.path("state")), true)
	s.pass(pollInterval + ordinaryBound)
	kit.Equal(t, alice.Listed() && carol.Listed(), true)
	kit.Equal(t, registry.Incomplete(s.path("state")), false)
}

func TestASessionEndsWhenItsRuleExpires(t *testing.T) {
	expires := time.Now().Add(10 * time.Minute).Format(time.RFC3339)
	s := newScene(t, kit.Rule("alice")+kit.Rule("bob", `expires = "`+expires+`"`))
	alice, bob := s.login("alice"), s.login("bob")
	s.join(alice, bob)
	s.pass(9 * time.Minute)
	s.expectOpen(bob)
	s.pass(2 * time.Minute)
	s.expectEnd(bob, reason.Revoked, "unmapped")
}

func onExpiry(setting conf.Expiry) string {
	if setting == conf.ExpiryAtChange {
		return bothRules()
	}
	return bothRules() + "profile \"shell\" {\non_expiry = \"" + string(setting) + "\"\n}"
}

func expiring(t *testing.T, setting conf.Expiry) (*scene, *session) {
	s := newScene(t, onExpiry(setting))
	alice, bob := s.login("alice"), s.login("bob", pki.Valid(-time.Hour, 10*time.Minute))
	s.join(alice, bob)
	s.pass(12 * time.Minute)
	return s, bob
}

func TestExpiryUnsetEndsASessionAtTheNextChange(t *testing.T) {
	s, bob := expiring(t, conf.ExpiryAtChange)
	kit.Check(t, os.Chown(s.path(crlFile), -1, -1)) // Any account can do this, and it moves the ctime.
	s.pass(leaseBound)
	s.expectOpen(bob)
	s.write(crlFile, s.ca.CRL())
	s.expectEnd(bob, reason.Revoked, "cert_expired")
}

func TestExpiryKeepStillAllowsRevocation(t *testing.T) {
	s, bob := expiring(t, conf.ExpiryKeep)
	s.write(crlFile, s.ca.CRL())
	s.pass(time.Minute)
	s.expectOpen(bob)
	s.write(crlFile, s.ca.CRL(bob.cert))
	s.expectEnd(bob, reason.Revoked, "cert_revoked")
}

func TestExpiryKeepStillFollowsTheRules(t *testing.T) {
	s, bob := expiring(t, conf.ExpiryKeep)
	s.configure(kit.Rule("bob", "deny = true") + kit.Rule("alice") + "profile \"shell\" {\non_expiry = \"keep\"\n}")
	s.expectEnd(bob, reason.Revoked, "rule_denied")
}

// A monitor's own timer runs late if the host was suspended or its clock was set.
func TestExpiryEndIsAlsoFoundByTheRegularRound(t *testing.T) {
	s, bob := expiring(t, conf.ExpiryEnd)
	s.expectEnd(bob, reason.CertExpired, "expired")
}

func TestExpiryEndWarnsAndThenEnds(t *testing.T) {
	for name, c := range map[string]struct {
		atLogin conf.Expiry
		later   string
		ends    bool
	}{
		"end":             {conf.ExpiryEnd, onExpiry(conf.ExpiryEnd), true},
		"end, now broken": {conf.ExpiryEnd, "}", true},
		"now end":         {conf.ExpiryKeep, onExpiry(conf.ExpiryEnd), true},
		"now keep":        {conf.ExpiryEnd, onExpiry(conf.ExpiryKeep), false},
		"unset":           {conf.ExpiryAtChange, bothRules(), false},
	} {
		t.Run(name, func(t *testing.T) {
			s := newScene(t, onExpiry(c.atLogin))
			bob := s.login("bob", pki.Valid(-time.Hour, time.Hour))
			s.configure(c.later)
			warnings := make(chan string, 2)
			go newMember(bob.policy, bob.Handle, bob.end).AwaitExpiry(c.atLogin, func(text string) { warnings <- text })
			s.pass(54 * time.Minute)
			kit.Equal(t, len(warnings), 0)
			s.pass(5 * time.Minute)
			kit.Equal(t, len(warnings) == 1, c.ends)
			s.expectOpen(bob)
			s.pass(2 * time.Minute)
			if !c.ends {
				s.expectOpen(bob)
				return
			}
			kit.Contains(t, <-warnings, "expires in 5m0s")
			s.expectEnd(bob, reason.CertExpired, "on_expiry")
		})
	}
}
