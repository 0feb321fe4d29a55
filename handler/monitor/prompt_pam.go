package monitor

import (
	"cmp"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf/reason"
	"telnetsd/pam"
)

// A pamPrompt is what telnets-pam has reported of its prompt so far.
type pamPrompt struct {
	*attempt
	reports <-chan pam.Report
	count   int
	// pending is the password that PAM is judging.
	pending *pam.Report
	// failure describes the last wrong password, which has its record.
	failure string
	// trouble is a fault of the server's that has no record yet. If it is the last
	// word, close writes one.
	trouble *reason.Error
}

// askPAM lets telnets-pam ask, then holds its answer to the rule once more.
func (a *attempt) askPAM() error {
	request, err := a.verdict.Prompt()
	if err != nil {
		return err
	}
	p := &pamPrompt{attempt: a}
	if p.reports, err = a.startHelper(request); err != nil {
		return reason.Of(err, reason.LaunchFailed)
	}
	a.relay()
	admitted, err := p.awaitVerdict()
	if err != nil {
		return err
	}
	if _, err := receive(a.connection, a.session.process.Exited); err != nil {
		return err
	}
	a.session.process.Reap()
	a.session.process, a.trail.known.Account = nil, admitted.Account
	v := a.verdict
	if v.Authenticated(a.cfg, admitted.Account) == nil && cmp.Or(v.Holder, v.Account).UID != admitted.UID {
		return reason.AccountDenied.Errorf("the password was that of uid %d, but %q now leads to another",
			admitted.UID, admitted.Account)
	}
	return a.publish()
}

// awaitVerdict returns the report of a right password, and gives every wrong one a record.
// It looks at the files after each.
func (p *pamPrompt) awaitVerdict() (pam.Report, error) {
	for {
		report, err := receive(p.connection, p.reports)
		if err != nil || report == (pam.Report{}) {
			return report, p.end(err)
		}
		if p.note(report); report.Pending {
			continue
		}
		if _, err := p.decideAgain(); err != nil {
			p.takeLastReports()
			p.recordTrouble()
			return report, err
		}
		if report.OK {
			return report, nil
		}
	}
}

func (p *pamPrompt) note(report pam.Report) {
	p.recordTrouble()
	p.pending = nil
	if report.Pending {
		p.pending = &report
	}
	if report.OK || report.Pending {
		return
	}
	p.count++
	p.trail.known.Account = report.Account
	detail := fmt.Sprintf("attempt %d: %s", p.count, report.Detail)
	switch report.Trouble {
	case pam.DirectoryTrouble:
		p.trouble = &reason.Error{Code: reason.DirectoryFailed, Detail: detail + "; bring the directory back"}
	case pam.StackTrouble:
		p.trouble = &reason.Error{Code: reason.LaunchFailed, Detail: withServiceFault(detail, pam.HelperService)}
	default:
		p.failure = detail
		p.charges.wrongPassword(report.Account, detail)
	}
}

func (p *pamPrompt) recordTrouble() {
	if p.trouble != nil {
		p.trail.record(p.trouble.Code, p.trouble.Detail)
		p.trouble = nil
	}
}

// takeLastReports ends the helper, and notes what it had still to report. The helper reports
// a password before PAM sees it, so none escapes the record, whatever has cut the prompt short.
func (p *pamPrompt) takeLastReports() {
	p.session.process.Signal(unix.SIGHUP)
	overdue := time.After(exitWait)
	for open := true; open; {
		var report pam.Report
		select {
		case report, open = <-p.reports:
		case <-overdue:
			open = false
		}
		if open {
			p.note(report)
		}
	}
	// A right answer shows at once, so a guesser has no need to wait for the verdict.
	if p.pending != nil {
		p.note(pam.Report{Account: p.pending.Account, Detail: "the prompt ended before PAM had given its verdict"})
	}
}

// end returns why the connection ends when nobody has logged in. Without an
// interruption it is the helper that has stopped reporting.
func (p *pamPrompt) end(interruption error) error {
	var status unix.WaitStatus
	if helper := p.session.process; interruption == nil {
		_, interruption = receive(p.connection, helper.Exited)
		status, _ = helper.Reap()
	}
	p.takeLastReports()
	why, _ := errors.AsType[*reason.Error](interruption)
	timedOut := why != nil && why.Code == reason.LoginTimeout
	fromOutside := interruption != nil && !timedOut && !p.gateway.leftPrompt()
	if p.trouble != nil && p.failure == "" && !fromOutside {
		return p.trouble
	}
	p.recordTrouble()
	switch {
	case timedOut, fromOutside:
		return interruption
	case p.failure != "":
		return reason.PasswordFailed.Errorf("%s", p.failure)
	case interruption != nil:
		return p.gateway.abandoned(interruption)
	case status.ExitStatus() == pam.HelperRefused, status.Signal() == unix.SIGINT, status.Signal() == unix.SIGHUP:
		return reason.PasswordFailed.Errorf("the prompt was left without a password")
	}
	return errHelperLost
}
