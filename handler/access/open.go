package access

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/preflight"
	"telnetsd/handler/trust"
	"telnetsd/pam"
)

// groupReview is how often the groups of an open session are looked up again.
const groupReview = time.Minute

// Open marks an Attempt as a session that is under way. Asked is then the
// account that it has, or "" while it is at a password prompt.
//
// It is decided as a new login would be, with the exceptions that
// docs/design/security.md lists. Apart from nologin, this file holds them all.
type Open struct {
	Password bool      // the session has given a password, or is being asked for one
	Expires  time.Time // when its chain expires, as found at the login
	// Changed means that the policy or a CRL has changed since it was last decided.
	Changed bool
	Binding Binding
}

// Binding ties a session to the accounts that its login was judged for, so that a name which
// comes to mean someone else ends it. It is zero until the session has an account.
type Binding struct {
	Account pam.Account `json:"account"`
	Holder  pam.Account `json:"holder,omitzero"`
	// Local and LocalHolder mean that the account, or the holder, was in /etc/passwd.
	Local       bool `json:"local,omitempty"`
	LocalHolder bool `json:"local_holder,omitempty"`
}

// Binding returns what a session that this verdict admits is bound to.
func (v *Verdict) Binding() Binding {
	isLocal := v.directory().IsLocal
	return Binding{v.Account, v.Holder, isLocal(v.Account.Name), v.Holder.Name != "" && isLocal(v.Holder.Name)}
}

// shared reports whether the account is not the holder's own.
func (b Binding) shared() bool { return b.Holder.Name != "" && b.Holder.Name != b.Account.Name }

func (v *Verdict) binding() Binding { return cmp.Or(v.Open, &Open{}).Binding }

// Recheck returns why a session must end if PAM now refuses its account or its holder, and
// otherwise nil. Neither an outage nor a password that has aged is a refusal.
func (b Binding) Recheck(cfg *conf.Config, profile conf.Profile, from netip.Addr) *reason.Error {
	for _, account := range slices.Compact([]pam.Account{b.Holder, b.Account}) {
		if account.Name == "" || os.Geteuid() != 0 {
			continue
		}
		if err := preflight.Account(cfg, profile, account, from); errors.Is(err, pam.ErrAccountRefused) {
			return revoked(reason.AccountDenied.Errorf("recheck_account: %q is shut out: %v", account.Name, err))
		}
	}
	return nil
}

// settle removes, for an open session, the doubt that remains where sssd cannot be asked whether
// it is online. sssd has cached the session's account. If it still knows that account's primary
// group or one of the rule's, it has not lost its cache, so the directory has dropped the account.
func (v *Verdict) settle(doubt error) error {
	if !errors.Is(doubt, pam.ErrDirectoryUnsure) || !v.running() {
		return doubt
	}
	groups := v.Grant.Groups
	if person := cmp.Or(v.Open.Binding.Holder, v.Open.Binding.Account); person.Name != "" {
		groups = append(slices.Clip(groups), fmt.Sprint(person.GID))
	}
	if pam.SSSDKnowsGroup(groups) {
		return nil
	}
	return doubt
}

// verifyAgain verifies the chain of an open session. A CRL that is stale or cannot be
// read only warns. A chain that has expired since the login passes where on_expiry allows that.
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
		client, err = trust.Verify(&lenient, v.Chain, v.Open.Expires)
	}
	if errors.Is(err, trust.ErrCRLUnreadable) {
		v.unreadCRL, err = err, nil
	}
	return client, err
}

func refusedAs(err error, code reason.Code) bool {
	return err != nil && reason.Of(err, reason.ConfigError).Code == code
}

// Unsure reports whether the refusal could be an outage's doing.
func (v *Verdict) Unsure() bool { return isUnsure(v.Refusal) }

// Doubt returns why part of an open session's decision could not be taken, or nil.
func (v *Verdict) Doubt() error {
	if v.Unsure() {
		return v.Refusal
	}
	return v.unreadCRL
}

// Ending returns why an open session must end, or nil if it may go on.
func (v *Verdict) Ending(cfg *conf.Config) *reason.Error {
	refusal := v.Refusal
	if v.Unsure() {
		refusal = cmp.Or(v.atBest, v.checkBinding(cfg))
	}
	switch {
	case refusal == nil, isUnsure(refusal):
		return nil
	case refusedAs(refusal, reason.CertExpired) && cfg.Profiles[v.Profile].OnExpiry == conf.ExpiryEnd:
		return reason.Of(refusal, reason.CertExpired)
	}
	return revoked(refusal)
}

// checkBinding applies what holds whatever the rule, for a session whose decision has been cut short.
func (v *Verdict) checkBinding(cfg *conf.Config) error {
	bound := v.binding()
	wasLocal := [...]bool{bound.Local, bound.LocalHolder}
	for i, person := range [...]pam.Account{bound.Account, bound.Holder} {
		if wasLocal[i] && !v.directory().IsLocal(person.Name) {
			return reason.AccountUnknown.Errorf("the account %q is no longer in /etc/passwd", person.Name)
		} else if conf.CheckAccountName(person.Name) != nil {
			continue
		}
		now, err := v.resolve(person.Name)
		if err = cmp.Or(err, sameAccount(person, now)); err != nil && !isUnsure(err) {
			return err
		}
	}
	return v.checkDenied(cfg, bound.Account, bound.Holder)
}

func revoked(refusal error) *reason.Error {
	return &reason.Error{Code: reason.Revoked, Detail: refusal.Error()}
}

// Expired reports whether a session ends because its certificate has run out.
// Unless on_expiry is "end", the code of such an ending is revoked.
func Expired(why *reason.Error) bool {
	return why.Code == reason.CertExpired ||
		why.Code == reason.Revoked && strings.HasPrefix(why.Detail, string(reason.CertExpired)+":")
}

// Review returns when the verdict may come out otherwise though no file has
// changed, or the zero time if it cannot.
func (v *Verdict) Review() time.Time {
	times := []time.Time{v.Grant.Expires}
	if v.Grant.Profile.OnExpiry == conf.ExpiryEnd {
		times = append(times, v.Client.Expires)
	}
	if len(v.Grant.Groups) > 0 || v.Grant.Derived || v.Unsure() {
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
func Revoked(cas *conf.Config, chain [][]byte) *reason.Error {
	if err := trust.Revoked(cas, chain); err != nil {
		return revoked(err)
	}
	return nil
}

// Prejudge takes those steps for an open session that the files alone decide, so that
// a slow directory holds up no revocation. FinishAll takes the rest.
func Prejudge(cfg *conf.Config, attempt Attempt) *Verdict {
	v := &Verdict{Attempt: attempt}
	best := &bestCase{Verdict: v}
	v.Imagined = best
	if v.Advance(cfg, Rule) == nil && (!v.Grant.Derived || v.binding().shared()) {
		_ = v.Advance(cfg, Choice) // The caller finds the refusal in v.Refusal.
	}
	if v.Attempt = attempt; best.asked {
		v.atBest = v.Refusal
		v.forgetRule()
	}
	return v
}

// bestCase gives the rules the answers that favour an open session most. If they
// refuse it even so, no outage can excuse it.
type bestCase struct {
	*Verdict
	asked bool
}

// Owners implements conf.Directory. Any name will do, because Prejudge looks up none.
func (b *bestCase) Owners() ([]string, error) {
	b.asked = true
	return []string{"holder"}, nil
}

// IsMember implements conf.Directory. The holder is a member wherever that would keep the session.
func (b *bestCase) IsMember(_ conf.Holder, rule *conf.Rule) (bool, error) {
	b.asked = true
	return !rule.Deny && slices.Contains(rule.Profiles, cmp.Or(b.Profile, conf.DefaultProfile)) &&
		(rule.Password == conf.PasswordNone || b.Open == nil || b.Open.Password) &&
		(!b.binding().shared() || slices.Contains(rule.Accounts, b.Asked)), nil
}

// forgetRule takes a verdict back to where its certificate had been believed, and empties its cache.
func (v *Verdict) forgetRule() {
	*v = Verdict{Attempt: v.Attempt, Reached: Certificate, Client: v.Client, unreadCRL: v.unreadCRL, atBest: v.atBest}
}

// FinishAll takes the remaining steps for open sessions, which share their lookups. An
// outage keeps a session just as an admission does, so it is looked for only where a
// session would end: such a session is decided again, on fresh and verified answers.
func FinishAll(cfg *conf.Config, verdicts map[string]*Verdict) {
	finishAll(cfg, verdicts, NewCache(&quickDirectory{}), NewCache(System{}))
}

func finishAll(cfg *conf.Config, verdicts map[string]*Verdict, quick, verified *Cache) {
	for _, v := range verdicts {
		if v.cache = quick; v.Refusal == nil && v.Advance(cfg, Account) != nil && v.Reached >= Rule {
			v.forgetRule()
			v.cache = verified
			_ = v.Advance(cfg, Account) // The caller finds the refusal in v.Refusal.
		}
	}
}
