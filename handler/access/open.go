package access

import (
	"slices"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/trust"
	"telnetsd/pam"
)

// groupReview is how often the groups of an open session are looked up again.
const groupReview = time.Minute

// Open marks an Attempt as a session that is under way. Asked is then the
// account that it has, or "" while it is at a password prompt.
//
// It is decided as a new login would be, with the exceptions that
// docs/security.md lists. Apart from nologin, this file holds them all.
type Open struct {
	Password bool      // the session has given a password, or is being asked for one
	Expires  time.Time // when its chain expires, as found at the login
	// Changed means that the policy or a CRL has changed since it was last decided.
	Changed bool
}

// verifyAgain verifies the chain of an open session. A stale CRL only warns, and a
// chain that has expired since the login still passes where on_expiry allows that.
func (v *Verdict) verifyAgain(cfg *conf.Config) (trust.Client, error) {
	lenient := *cfg
	lenient.CAs = slices.Clone(cfg.CAs)
	for i := range lenient.CAs {
		lenient.CAs[i].WarnStale = true
	}
	client, err := trust.Verify(&lenient, v.Chain, v.now())
	onExpiry := cfg.Profiles[v.Profile].OnExpiry
	overlooked := onExpiry == conf.ExpiryKeep || onExpiry == conf.ExpiryAtChange && !v.Open.Changed
	if overlooked && refusedAs(err, reason.CertExpired) && v.Open.Expires.Before(v.now()) {
		return trust.Verify(&lenient, v.Chain, v.Open.Expires)
	}
	return client, err
}

func refusedAs(err error, code reason.Code) bool {
	return err != nil && reason.Of(err, reason.ConfigError).Code == code
}

// Ending returns why an open session must end, or nil if it may go on.
func (v *Verdict) Ending(cfg *conf.Config) *reason.Error {
	switch {
	case v.Refusal == nil, v.unsure:
		return nil
	case refusedAs(v.Refusal, reason.CertExpired) && cfg.Profiles[v.Profile].OnExpiry == conf.ExpiryEnd:
		return reason.Of(v.Refusal, reason.CertExpired)
	}
	return &reason.Error{Code: reason.Revoked, Detail: v.Refusal.Error()}
}

// Review returns when the verdict may come out otherwise though no file has
// changed, or the zero time if it cannot.
func (v *Verdict) Review() time.Time {
	times := []time.Time{v.Grant.Expires}
	if v.Grant.Profile.OnExpiry == conf.ExpiryEnd {
		times = append(times, v.Client.Expires)
	}
	if len(v.Grant.Groups) > 0 || v.unsure {
		times = append(times, v.now().Add(groupReview))
	}
	times = slices.DeleteFunc(times, time.Time.IsZero)
	if len(times) == 0 {
		return time.Time{}
	}
	return slices.MinFunc(times, time.Time.Compare)
}

// Revoked returns why an open session must end if a CRL that could be read revokes
// its chain, and otherwise nil. No more can be decided while the configuration is broken.
func Revoked(lists *conf.Config, chain [][]byte) *reason.Error {
	if err := trust.Revoked(lists, chain); err != nil {
		return &reason.Error{Code: reason.Revoked, Detail: err.Error()}
	}
	return nil
}

// FinishAll takes the last step for open sessions, which have passed the others.
// It asks NSS once for each account under each rule. Once the directory has
// failed it asks about no more accounts from there, as each may take seconds.
func FinishAll(cfg *conf.Config, verdicts map[string]*Verdict) {
	type question struct{ rule, name string }
	answers := map[question]*Verdict{}
	var outage *Verdict
	for _, v := range verdicts {
		answer := answers[question{v.Grant.Rule, v.Name}]
		if answer == nil && outage != nil && !pam.IsLocal(v.Name) {
			answer = outage
		}
		if answer != nil {
			v.Reached, v.Account, v.Refusal, v.unsure = answer.Reached, answer.Account, answer.Refusal, answer.unsure
			continue
		}
		if refusedAs(v.Advance(cfg, Account), reason.DirectoryFailed) {
			outage = v
		}
		answers[question{v.Grant.Rule, v.Name}] = v
	}
}
