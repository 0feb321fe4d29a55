package watch

import (
	"fmt"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/memory"
)

// warningLead is how long before its certificate expires a session is warned.
const warningLead = 5 * time.Minute

// AwaitExpiry applies on_expiry = "end" to this monitor's own session, to the
// second and after a warning. atLogin is the setting that holds if the
// configuration cannot be read when the time comes.
func (m *Member) AwaitExpiry(atLogin conf.Expiry, warn func(text string)) {
	expires, warned := m.own.Entry().Expires, false
	for !expires.IsZero() {
		due := expires.Add(-warningLead)
		if warned {
			due = expires.Add(time.Millisecond) // A certificate is valid through its last moment.
		}
		<-m.Clock.After(max(due.Sub(m.Clock.Now()), gatherDelay))
		setting, until := m.expiry(atLogin)
		left := expires.Sub(m.Clock.Now())
		switch {
		case until.After(expires): // A CA above it has been renewed.
			expires, warned = until, false
		case left >= 0:
			if !warned && setting == conf.ExpiryEnd {
				warn(fmt.Sprintf("your certificate expires in %s, and this session will then be closed",
					left.Round(time.Second)))
			}
			warned = true
		case setting == conf.ExpiryEnd:
			m.end(&reason.Error{Code: reason.CertExpired, Detail: fmt.Sprintf(`the certificate expired on %s, and the profile has on_expiry = "end"`,
				expires.UTC().Format(time.RFC3339))})
			return
		default:
			return
		}
	}
}

// expiry returns the profile's setting and the end of the chain's validity, by
// the files as they are now. The time is zero if it is past or unknown.
func (m *Member) expiry(atLogin conf.Expiry) (conf.Expiry, time.Time) {
	defer memory.Rest()
	cfg, err := m.Load()
	if err != nil {
		return atLogin, time.Time{}
	}
	v := access.Verdict{Attempt: AttemptOf(m.own.Entry(), m.Clock.Now(), false)}
	_ = v.Advance(cfg, access.Certificate) // Any other refusal is left to the lease.
	return cfg.Profiles[v.Profile].OnExpiry, v.Client.Expires
}
