package watch

import (
	"os"
	"strings"
	"testing"
	"time"

	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestAnEntryThatIsUpdatedOftenIsStillJudgedByItsLastState(t *testing.T) {
	s := newScene(t, bothRules())
	alice, bob := s.login("alice"), s.login("bob")
	launched := bob.Entry()
	atPrompt := launched
	atPrompt.Granted, atPrompt.Binding, atPrompt.Password = "", access.Binding{}, true
	for i := range 2000 {
		atPrompt.PeerPort = i
		kit.Check(t, bob.Update(atPrompt))
	}
	kit.Check(t, bob.Update(launched))
	s.join(alice, bob)
	s.configure(kit.Rule("alice") + kit.RuleFor("bob", "daemon"))
	s.pass(3 * leaseBound)
	s.expectEnded(bob, reason.Revoked, "account_denied")
}

func TestANewDoubtIsNotedWhileAnotherLasts(t *testing.T) {
	s, alice, bob := pair(t)
	s.write(crlFile, nil)
	s.pass(leaseBound)
	s.configure(kit.Rule("alice") + "}")
	s.pass(2 * leaseBound)
	s.expectOpen(alice, bob)
	kit.Contains(t, s.journal(), "they stay open and unchecked")
}

func TestAReadThatFailsAgreesWithNoRefusal(t *testing.T) {
	s, _, bob := pair(t)
	whole := configuration(bothRules())
	cut := strings.Index(string(whole), `rule "bob"`)
	save := func(rest string) {
		file, err := os.OpenFile(s.path(kit.ConfigFile), os.O_WRONLY|os.O_TRUNC, 0)
		kit.Check(t, err)
		defer file.Close()
		_, err = file.Write(whole[:cut])
		kit.Check(t, err)
		s.pass(300 * time.Millisecond)
		_, err = file.WriteString(rest)
		kit.Check(t, err)
	}
	save(string(whole[cut:]) + "}")
	s.pass(time.Minute)
	s.expectOpen(bob)
	save(string(whole[cut:]))
	s.pass(time.Minute)
	s.expectOpen(bob)
}

func TestAFileThatIsHeldOpenIsWaitedForAgainByTheNextWatcher(t *testing.T) {
	s, alice, bob := pair(t)
	s.configure(kit.Rule("alice"))
	file, err := os.OpenFile(s.path(kit.ConfigFile), os.O_WRONLY, 0)
	kit.Check(t, err)
	defer file.Close()
	s.pass(20 * time.Second)
	alice.member.end(&reason.Error{Code: reason.ShellExit})
	s.pass(restlessBound)
	s.expectEnded(bob, reason.Revoked, "unmapped")
}

func TestANewWatcherSeesNoChangeWhereThereIsNone(t *testing.T) {
	s := newScene(t, bothRules())
	alice, bob := s.login("alice"), s.login("bob", pki.Valid(-time.Hour, 10*time.Minute))
	s.join(alice, bob)
	s.write("conf.d/carol.hcl", []byte(kit.Rule("carol")))
	s.pass(12 * time.Minute)
	s.expectOpen(bob)
	alice.member.end(&reason.Error{Code: reason.ShellExit})
	s.pass(leaseBound)
	s.expectOpen(bob)
}
