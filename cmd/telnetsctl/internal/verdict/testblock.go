package verdict

import (
	"slices"
	"time"

	"telnetsd/cmd/telnetsctl/internal/certfile"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/conf"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
)

// Outcome is the result of a test block.
type Outcome struct {
	Verdict
	Passed bool
	// LeftOut means that only the server's own accounts could decide the test. It has neither passed nor failed.
	LeftOut bool
}

// Tester runs the test blocks of one configuration.
type Tester struct {
	cfg       *conf.Config
	now       time.Time
	directory access.Directory // nil if nothing may be looked up
}

// NewTester returns a Tester that looks accounts up on this machine. With policyOnly it
// looks up nothing, and takes every name for that of a person who has an account.
func NewTester(cfg *conf.Config, now time.Time, policyOnly bool) Tester {
	if policyOnly {
		return Tester{cfg, now, nil}
	}
	return Tester{cfg, now, access.NewCache(access.System{})}
}

// Run runs one test block. It fails if the block's certificate cannot be read.
func (t Tester) Run(test conf.Test) (Outcome, error) {
	a := Attempt{Request: test.Request, Account: ident.Account(test.Account), Directory: t.directory}
	a.Request.Now = t.now
	if test.CertificateFile != "" {
		chain, err := certfile.Read(test.CertificateFile)
		if err != nil {
			return Outcome{}, err
		}
		a.Chain = pemfile.LeafFirst(chain)
	}
	d := begin(a)
	if t.directory == nil {
		d.Directory = &absentDirectory{decision: d}
	}
	if test.Holder != nil {
		d.Imagined = test.Holder
		d.Directory = &imaginedDirectory{Directory: d.Directory, holder: test.Holder, decision: d}
	}
	o := Outcome{Verdict: conclude(t.cfg, d)}
	o.Passed = o.meets(test.Expect)
	if t.directory == nil && (d.Unsure() || !o.Passed && hostCouldMeet(d, test)) {
		o.Passed, o.LeftOut = false, true
	}
	return o, nil
}

// meets reports whether a test block's expectation holds. Every password prompt
// meets "allow:*", and behind one the account may also be spelled as the rule gives it.
func (v *Verdict) meets(expect conf.Expectation) bool {
	prompted := v.Allowed && v.Password != conf.PasswordNone && expect.Reason == reason.OK
	return v.String() == expect.String() ||
		prompted && (ident.Account(expect.Account) == AnyAccount || expect.Account == v.Decision.Name)
}

// hostCouldMeet reports whether real accounts could give the expected verdict, where made-up ones have not.
func hostCouldMeet(d *access.Verdict, test conf.Test) bool {
	if d.Reached < access.Choice {
		return false
	}
	if test.Expect.Reason != reason.OK {
		byAccounts := []reason.Code{
			reason.AccountDenied, reason.AccountUnknown, reason.DirectoryFailed, reason.RootDenied, reason.Nologin,
		}
		return d.Reached == access.Account && slices.Contains(byAccounts, test.Expect.Reason)
	}
	// The directory may spell the holder's name otherwise than the certificate does.
	named := test.Holder != nil && test.Holder.Name != ""
	own := d.Grant.Derived && !named && (d.Name == "" || d.Name == d.Grant.Accounts[0])
	return own && (d.Refusal == nil || d.Reached == access.Choice) && maySpell(d.Grant.Accounts[0], test.Expect.Account)
}
