// Package access decides who gets in. A login, an open session, telnetsctl
// explain and a policy test all take the same steps, which are listed here and
// nowhere else. It is not a public API.
package access

import (
	"cmp"
	"net/netip"
	"strings"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/audit"
	"telnetsd/handler/trust"
	"telnetsd/pam"
)

// Attempt holds the facts on which a decision rests. Each step names the fields
// that it reads, so a login can fill them in as it learns them.
type Attempt struct {
	From    netip.Addr // invalid if unknown, which skips allow_from and deny_from
	Profile string
	Now     time.Time // zero is the present

	Chain [][]byte // leaf first; empty for an anonymous client
	// Assumed stands in for Chain in a policy test: a certificate that is taken as trusted.
	Assumed *conf.Request
	Asked   string // the account that the client asks for, unchecked; "" for the default

	Open *Open // nil for a new login

	Directory Directory // nil for this machine's
	// Imagined answers the rules in place of Directory, as in a policy test that describes a holder.
	Imagined conf.Directory
}

// Step is one question that a decision asks.
type Step int

// The steps, in order.
const (
	Source      Step = iota + 1 // May this address connect? It reads From.
	Certificate                 // Is the chain to be believed? It reads Chain.
	Rule                        // Which rule applies, and does it give this Profile?
	Choice                      // Does the rule give the account that was Asked for?
	Account                     // Does that account exist, and may it log in?
)

// Verdict is a decision, as far as it has been taken.
type Verdict struct {
	Attempt
	Reached Step  // the last step that was taken
	Refusal error // a *reason.Error from that step, or nil

	Client trust.Client
	Grant  conf.Grant
	// Name is the account as the rule spells it. It is "" where a prompt is yet to pick one.
	Name    string
	Account pam.Account
	// Holder is the person whom the rule's account_from names. It is zero if the rule has
	// none, and until the directory has found no fault with the certificate's claim.
	Holder   pam.Account
	SIDCheck audit.SIDCheck // "" if the certificate has no SID, or the rule no holder

	cache     *Cache // nil until the first lookup
	unreadCRL error  // why a CRL could not be applied to an open session
	atBest    error  // why the rules refuse an open session whatever the directory says
	// unlaunched denies an Open attempt the exceptions that only a running session gets.
	unlaunched bool
}

// Decide takes every step. It assumes that a password, if one is asked for, is right.
func Decide(cfg *conf.Config, attempt Attempt) *Verdict {
	v := &Verdict{Attempt: attempt}
	_ = v.Advance(cfg, Account) // The caller finds the refusal in v.Refusal.
	return v
}

// Advance takes the steps that are left, up to and including last, and returns
// the refusal if there is one. No step can be skipped, and a refusal is final.
func (v *Verdict) Advance(cfg *conf.Config, last Step) error {
	steps := [...]func(*Verdict, *conf.Config) error{
		Source:      (*Verdict).checkSource,
		Certificate: (*Verdict).checkCertificate,
		Rule:        (*Verdict).findRule,
		Choice:      (*Verdict).chooseAccount,
		Account:     (*Verdict).checkAccount,
	}
	for v.Refusal == nil && v.Reached < last {
		v.Reached++
		v.Refusal = steps[v.Reached](v, cfg)
	}
	return v.Refusal
}

// Request returns what the rules are matched against, once the certificate is known.
func (v *Verdict) Request() conf.Request {
	request := conf.Request{Leaf: v.Client.Leaf, CAs: v.Client.CAs}
	if v.Assumed != nil {
		request = *v.Assumed
	}
	request.From, request.Profile, request.Now = v.From, v.Profile, v.now()
	request.Directory = cmp.Or[conf.Directory](v.Imagined, holderDirectory{v})
	if v.Reached >= Choice || v.Open != nil {
		request.Chosen = v.Asked
	}
	return request
}

// running reports whether the attempt is a session that has been launched, or is at its prompt.
func (v *Verdict) running() bool { return v.Open != nil && !v.unlaunched }

func (v *Verdict) directory() *Cache {
	if v.cache == nil {
		v.cache = NewCache(cmp.Or[Directory](v.Directory, System{}))
	}
	return v.cache
}

func (v *Verdict) now() time.Time {
	if v.Now.IsZero() {
		return time.Now()
	}
	return v.Now
}

func (v *Verdict) checkSource(cfg *conf.Config) error {
	if !v.From.IsValid() {
		return nil
	}
	return cfg.AdmitSource(v.From)
}

func (v *Verdict) checkCertificate(cfg *conf.Config) (err error) {
	switch {
	case v.Assumed != nil:
	case v.running():
		v.Client, err = v.verifyAgain(cfg)
	default:
		v.Client, err = trust.Verify(cfg, v.Chain, v.now())
	}
	return err
}

func (v *Verdict) findRule(cfg *conf.Config) (err error) {
	v.Grant, err = cfg.Match(v.Request())
	if err == nil && v.Open != nil && !v.Open.Password && v.Grant.Password != conf.PasswordNone {
		return reason.AccountDenied.Errorf("rule %q asks for a password, and this session has given none", v.Grant.Rule)
	}
	return err
}

// chooseAccount sets v.Name, or leaves it empty for a prompt to fill. A client that
// asks for an account which the rule does not give is refused, and not given another.
// The name is ignored instead in three cases: login's own prompt asks for a name
// again, so does the prompt of a rule for any account, and many clients send the
// local user's name to an anonymous service without being told to.
func (v *Verdict) chooseAccount(cfg *conf.Config) error {
	if v.Grant.Derived {
		return v.chooseForHolder(cfg)
	}
	grant := &v.Grant
	switch {
	case v.Open == nil && grant.Password == conf.PasswordLogin:
	case grant.Permits(v.Asked):
		v.Name = v.Asked
	case v.Asked != "" && !grant.AnyAccount && (!grant.Anonymous || v.Open != nil):
		return v.refuseUnlisted()
	case len(grant.Accounts) == 1, grant.Password == conf.PasswordNone:
		v.Name = grant.Accounts[0]
	}
	return nil
}

// chooseForHolder is chooseAccount under account_from. The default is the holder's own
// account, which the client may also ask for by the name that the directory gives it.
func (v *Verdict) chooseForHolder(cfg *conf.Config) error {
	switch grant := &v.Grant; {
	case v.Open != nil && v.Asked == "" && grant.Password != conf.PasswordNone && len(grant.Accounts) > 1:
		return nil // It is at its prompt, and which account it has asked for is not known here.
	case grant.Ambiguous:
		// The rules are applied again to the one account that the client has picked.
		if err := v.findRule(cfg); err != nil {
			return err
		} else if !grant.Ambiguous {
			return v.chooseAccount(cfg)
		}
		return reason.AccountDenied.Errorf("sssd maps the certificate to several accounts (%s); pick one with -l",
			strings.Join(grant.Accounts, ", "))
	case v.Asked == "", grant.Permits(v.Asked):
		v.Name = cmp.Or(v.Asked, grant.Accounts[0])
		return nil
	case v.binding().shared():
		return v.refuseUnlisted()
	}
	holder, err := v.resolve(v.Grant.Accounts[0])
	if isUnsure(err) {
		return err
	} else if err != nil || holder.Name != v.Asked && holder.Name != v.binding().Account.Name {
		return v.refuseUnlisted()
	}
	v.Name = v.Grant.Accounts[0]
	return nil
}

// refuseUnlisted returns the refusal of an account that the rule does not list. For a
// new login it leaves out the name, which may be a password typed in the wrong place.
func (v *Verdict) refuseUnlisted() error {
	if v.Open != nil {
		return reason.AccountDenied.Errorf("rule %q does not list the account %q", v.Grant.Rule, v.Asked)
	}
	return reason.AccountDenied.Errorf("the client asked for an account that rule %q does not list (it lists %s)",
		v.Grant.Rule, strings.Join(v.Grant.Accounts, ", "))
}
