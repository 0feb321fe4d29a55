package monitor

import (
	"cmp"
	"fmt"
	"math"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/link"
	"telnetsd/handler/memory"
)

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
	// Nobody takes a warning once the program has exited, and an expiry must not wait for that.
	warn := func(text string) { go func() { c.warnings <- text }() }
	if lead := link.WarningLead(c.maxDuration); lead > 0 {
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

// drainTime returns how long a client may take over the last output of a program that has
// exited. Only the profile's time limits bound that, since the gateway finds a client that has gone.
// A client that was never seen to log in may be a stranger, and gets only client_timeout.
func (c *connection) drainTime() time.Duration {
	const never = math.MaxInt64
	if c.session.account.Name == "" {
		return c.limits.ClientTimeout
	}
	p := c.session.profile
	limit := min(cmp.Or(p.IdleTimeout, never), cmp.Or(p.InputTimeout, never), cmp.Or(p.MaxDuration, never)-c.waited)
	return max(limit, c.limits.ClientTimeout)
}
