package monitor

import (
	"telnetsd/conf/reason"
	"telnetsd/handler/preflight"
	"telnetsd/pam"
)

func (a *attempt) startHelper(request pam.Request) (reports <-chan pam.Report, _ error) {
	path, err := preflight.Helper()
	if err != nil {
		return nil, err
	}
	request.Origin = a.origin()
	a.session.process, reports, err = a.session.pty.StartHelper(path, request)
	return reports, err
}

// startCommand has the helper run the profile's command inside a PAM session.
func (a *attempt) startCommand() error {
	account := a.verdict.Account
	reports, err := a.startHelper(pam.Request{Account: account.Name, Judged: &account, Command: a.profile().Command})
	if err != nil {
		return err
	}
	switch report, err := receive(a.connection, reports); {
	case err != nil, report.OK:
		return err
	case report == pam.Report{}:
		return errHelperLost
	default:
		return reason.LaunchFailed.Errorf("%s", withServiceFault(report.Detail, pam.HelperService))
	}
}

var errHelperLost = reason.LaunchFailed.Errorf("telnets-pam ended without a report; the journal has its last words, and telnetsctl check tries to run it")

// withServiceFault adds what is wrong with a PAM service, of which PAM's own
// codes say little.
func withServiceFault(detail, service string) string {
	if fault := preflight.ReadService(service).Broken(); fault != nil {
		return detail + ": " + fault.Error()
	}
	return detail
}
