package monitor

import (
	"fmt"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/memory"
)

// maxWarningLead is how long before max_duration a session is warned, or a fifth of a short limit.
const maxWarningLead = 5 * time.Minute

// accountRecheck asks PAM whether the session's account may still log in.
type accountRecheck struct {
	interval time.Duration
	ask      func() *reason.Error
}

// accountRecheck keeps of the configuration only what names the PAM service.
func (a *attempt) accountRecheck() accountRecheck {
	cfg, profile := &conf.Config{LoginProgram: a.cfg.LoginProgram}, a.profile()
	binding, from := a.verdict.Binding(), a.verdict.From
	ask := func() *reason.Error { return binding.Recheck(cfg, profile, from) }
	return accountRecheck{a.verdict.Grant.RecheckAccount, ask}
}

// supervise sleeps until the session is over, and returns why it is.
func (c *connection) supervise() error {
	s := c.session
	c.maxDuration = s.profile.MaxDuration
	if err := c.enter(phaseSession); err != nil {
		return err
	}
	warn := func(text string) { c.warnings <- text }
	if lead := min(c.maxDuration/5, maxWarningLead); lead > 0 {
		text := fmt.Sprintf("this session reaches its time limit in %s, and will then be closed", lead)
		time.AfterFunc(c.maxDuration-lead, func() { warn(text) })
	}
	go c.listing.member.AwaitExpiry(s.profile.OnExpiry, warn)
	go c.listing.member.RecheckAccount(s.recheck.interval, s.recheck.ask)
	memory.Rest()

	if _, err := receive(c, s.process.Exited); err != nil {
		return err
	}
	status, _ := s.process.Reap()
	if status.Signaled() {
		return reason.ShellExit.Errorf("the session's program ended by signal %d (%[1]v)", status.Signal())
	}
	// The failure of a wrapper of login shows only now.
	owner, _ := s.pty.Owner()
	if s.wrapsLogin && status.ExitStatus() != 0 && (owner != s.account.UID || owner == 0) {
		return s.loginFailure(status)
	}
	return &reason.Error{Code: reason.ShellExit}
}
