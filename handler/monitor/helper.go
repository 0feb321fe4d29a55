package monitor

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/preflight"
	"telnetsd/pam"
)

func (s *session) startHelper(request pam.Request) (reports <-chan pam.Report, _ error) {
	path, err := preflight.Helper()
	if err != nil {
		return nil, err
	}
	request.Origin = s.origin
	s.process, reports, err = s.pty.StartHelper(path, request)
	return reports, err
}

func (c *connection) startCommand(s *session) error {
	reports, err := s.startHelper(pam.Request{Account: s.account.Name, Command: s.grant.Profile.Command})
	if err != nil {
		return err
	}
	report, open, err := receive(c, reports)
	switch {
	case err != nil, report.OK:
		return err
	case !open:
		return errHelperLost
	}
	return reason.LaunchFailed.Errorf("%s", withServiceFault(report.Detail, pam.HelperService))
}

var errHelperLost = reason.LaunchFailed.Errorf(
	"telnets-pam ended without a report; the journal has its last words, and telnetsctl check tries to run it")

// withServiceFault adds what is wrong with a PAM service, of which PAM's own
// codes say little.
func withServiceFault(detail, service string) string {
	if fault := preflight.ReadService(service).Broken(); fault != nil {
		return detail + ": " + fault.Error()
	}
	return detail
}

// askPAM lets telnets-pam ask, then holds its answer to the rule once more.
func (c *connection) askPAM(cfg *conf.Config, verdict *access.Verdict, s *session) error {
	reports, err := s.startHelper(pam.Request{
		Accounts: s.grant.Accounts, AnyAccount: s.grant.AnyAccount, AllowRoot: s.grant.AllowRoot,
		Account: s.asked, AskName: s.grant.Anonymous || len(s.grant.Accounts) != 1,
	})
	if err != nil {
		return reason.Of(err, reason.LaunchFailed)
	}
	c.relay(s)
	name, err := c.awaitVerdict(s.process, reports)
	if err != nil {
		return err
	}
	if _, _, err := receive(c, s.process.Exited); err != nil {
		return err
	}
	s.process.Reap()
	s.process, c.trail.known.Account = nil, name
	if err := verdict.Authenticated(cfg, name); err != nil {
		return err
	}
	return c.adopt(verdict)
}

// A prompt is what the helper has reported so far.
type prompt struct {
	attempts int
	// pending is the attempt that PAM is judging.
	pending *pam.Report
	// failure describes the last wrong attempt, which has its record.
	failure string
	// trouble is a fault of the server's that has no record yet. If it is the last
	// word, close writes one.
	trouble *reason.Error
}

// awaitVerdict returns the account that the helper has authenticated, and gives
// every attempt before that a record.
func (c *connection) awaitVerdict(helper *pam.Process, reports <-chan pam.Report) (string, error) {
	var p prompt
	for {
		report, open, err := receive(c, reports)
		if err != nil || !open {
			return "", c.endPrompt(helper, &p, err)
		}
		c.recordTrouble(&p)
		switch {
		case report.OK:
			return report.Account, nil
		case report.Pending:
			p.pending = &report
		default:
			c.noteFailure(&p, report)
		}
	}
}

func (c *connection) noteFailure(p *prompt, report pam.Report) {
	p.attempts++
	p.pending, c.trail.known.Account = nil, report.Account
	detail := fmt.Sprintf("attempt %d: %s", p.attempts, report.Detail)
	switch report.Trouble {
	case pam.DirectoryTrouble:
		p.trouble = &reason.Error{Code: reason.DirectoryFailed, Detail: detail + "; bring the directory back"}
	case pam.StackTrouble:
		p.trouble = &reason.Error{Code: reason.LaunchFailed, Detail: withServiceFault(detail, pam.HelperService)}
	default:
		p.failure = detail
		c.tab.failedAttempt(report.Account, detail)
	}
}

func (c *connection) recordTrouble(p *prompt) {
	if p.trouble != nil {
		c.trail.record(p.trouble.Code, p.trouble.Detail)
		p.trouble = nil
	}
}

// endPrompt returns why the connection ends when nobody has logged in. Without
// an interruption it is the helper that has stopped reporting.
func (c *connection) endPrompt(helper *pam.Process, p *prompt, interruption error) error {
	var status unix.WaitStatus
	if interruption == nil {
		_, _, interruption = receive(c, helper.Exited)
		status, _ = helper.Reap()
	}
	why, _ := errors.AsType[*reason.Error](interruption)
	timedOut := why != nil && why.Code == reason.LoginTimeout
	if interruption != nil && !timedOut && !c.gateway.leftPrompt() {
		c.recordTrouble(p)
		return interruption
	}
	// A right answer shows at once, so a guesser has no need to wait for the verdict.
	if p.pending != nil {
		c.noteFailure(p,
			pam.Report{Account: p.pending.Account, Detail: "the prompt ended before PAM had given its verdict"})
	}
	if p.trouble != nil && p.failure == "" {
		return p.trouble
	}
	c.recordTrouble(p)
	switch {
	case timedOut:
		return interruption
	case p.failure != "":
		return reason.PasswordFailed.Errorf("%s", p.failure)
	case interruption != nil:
		return c.gateway.abandoned(interruption)
	case status.ExitStatus() == pam.HelperRefused, status.Signal() == unix.SIGINT, status.Signal() == unix.SIGHUP:
		return reason.PasswordFailed.Errorf("the prompt was left without a password")
	}
	return errHelperLost
}
