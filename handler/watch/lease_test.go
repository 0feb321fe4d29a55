package watch

import (
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"telnetsd/conf/reason"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// passWhile lets time go by, with a disturbance in each step of it.
func (s *scene) passWhile(d, step time.Duration, disturb func()) {
	for then := s.Now().Add(d); s.Now().Before(then); s.pass(min(step, then.Sub(s.Now()))) {
		disturb()
	}
}

func TestAStrangerWhoMovesTheCtimePutsNothingOff(t *testing.T) {
	s, alice, bob := pair(t)
	s.configure(kit.Rule("alice"))
	s.passWhile(ordinaryBound, 20*time.Millisecond, func() {
		time.Sleep(5 * time.Millisecond) // The file system's clock is the real one.
		kit.Check(t, os.Chown(s.path(kit.ConfigFile), -1, -1))
	})
	s.expectEnded(bob, reason.Revoked, "unmapped")
	s.expectOpen(alice)
}

func TestARuleIsAppliedWhileItsCRLCannotBeRead(t *testing.T) {
	s, alice, bob := pair(t)
	s.write(crlFile, nil)
	s.pass(2 * leaseBound)
	s.expectOpen(alice, bob)
	kit.Contains(t, s.journal(), "sessions 0000 0001: they stay open without a full check", "ca.crl")
	kit.Equal(t, strings.Count(s.journal(), "\n"), 0)
	s.configure(kit.Rule("alice"))
	s.expectEnd(bob, reason.Revoked, "unmapped")
}

func TestASessionThatJudgesItselfOutlivesATypo(t *testing.T) {
	s, alice, bob := pair(t)
	alice.clock.stopped = true
	s.configure("}")
	s.pass(3 * leaseBound)
	s.expectOpen(bob)
	kit.Contains(t, s.journal(), "session 0001, so it judges itself", "sessions 0001: they stay open and unchecked")
	s.write(crlFile, s.ca.CRL(bob.cert))
	s.pass(leaseBound)
	s.expectEnded(bob, reason.Revoked, "cert_revoked")
}

func TestRecheckAccountFollowsTheRule(t *testing.T) {
	s, _, bob := pair(t)
	asked := make(chan time.Time, 100)
	go bob.member.RecheckAccount(0, func() *reason.Error {
		if asked <- s.Now(); len(asked) < 4 {
			return nil
		}
		return &reason.Error{Code: reason.Revoked, Detail: "disabled"}
	})
	s.pass(leaseBound + minRenewal)
	kit.Equal(t, len(asked), 0)
	s.configure(kit.Rule("alice") + kit.Rule("bob", `recheck_account = "20s"`))
	s.pass(ordinaryBound + 80*time.Second)
	s.expectEnded(bob, reason.Revoked, "disabled")
	first := <-asked
	kit.Equal(t, (<-asked).Sub(first), 20*time.Second)
}

// A trial withdraws one session after another, each under other troubles.
type trial struct {
	*scene
	random  *rand.Rand
	open    []*session
	revoked []*pki.Cert
	edits   int
}

func ruleFile(e *session) string { return "conf.d/" + e.cert.Subject.CommonName + ".hcl" }

func (tr *trial) admit() {
	name := fmt.Sprint("user", len(tr.sessions))
	tr.write("conf.d/"+name+".hcl", []byte(kit.Rule(name)))
	tr.open = append(tr.open, tr.login(name))
	tr.join(tr.open[len(tr.open)-1])
}

func (tr *trial) withdraw(e *session) {
	switch tr.random.IntN(4) {
	case 0:
		tr.revoked = append(tr.revoked, e.cert)
		tr.write(crlFile, tr.ca.CRL(tr.revoked...))
	case 1:
		tr.remove(ruleFile(e))
	case 2:
		kit.Check(tr, os.WriteFile(tr.path(ruleFile(e)), nil, 0))
	case 3:
		tr.write(ruleFile(e), []byte(kit.Rule(e.cert.Subject.CommonName, `groups = ["no-such-group"]`)))
	}
}

// harm stops other monitors or damages the state folder, and returns what undoes that.
func (tr *trial) harm(victim *session) (undo func()) {
	switch tr.random.IntN(5) {
	case 0:
		tr.remove("state/connections/" + victim.Entry().Connection)
	case 1:
		tr.remove("state/connections/" + victim.Entry().Connection + ".pipe")
	case 2:
		tr.remove("state")
	case 3:
		tr.remove("state/watch-test")
	}
	for _, e := range tr.open {
		e.clock.stopped = e != victim && tr.random.IntN(3) > 0
	}
	return func() {
		for _, e := range tr.open {
			e.clock.stopped = false
		}
		tr.pass(leaseBound)
	}
}

func (tr *trial) endOne() {
	i := tr.random.IntN(len(tr.open))
	victim, bound, step, disturb := tr.open[i], ordinaryBound, leaseBound, func() {}
	switch tr.random.IntN(3) {
	case 0:
		bound, step, disturb = restlessBound, 400*time.Millisecond, func() {
			tr.edits++
			tr.write("conf.d/busy.hcl", []byte("# "+strings.Repeat("x", tr.edits)))
		}
	case 1:
		file, err := os.OpenFile(tr.path(kit.ConfigFile), os.O_WRONLY, 0)
		kit.Check(tr, err)
		defer file.Close()
		bound = restlessBound
	}
	if tr.random.IntN(2) == 0 {
		defer tr.harm(victim)()
		bound = leaseBound
	}
	tr.pass(time.Duration(tr.random.Int64N(int64(leaseBound))))
	tr.withdraw(victim)
	tr.passWhile(bound, step, func() {
		if victim.ending() == nil {
			disturb()
		}
	})
	tr.expectEnded(victim, reason.Revoked, "")
	tr.open = slices.Delete(tr.open, i, i+1)
	tr.expectOpen(tr.open...)
}

func TestTheThreeBoundsHoldUnderRandomTrouble(t *testing.T) {
	for seed := range uint64(5) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			tr := &trial{scene: newScene(t, kit.Rule("nobody")), random: rand.New(rand.NewPCG(seed, 0))}
			tr.admit()
			tr.admit()
			for range 6 {
				tr.admit()
				tr.endOne()
			}
		})
	}
}
