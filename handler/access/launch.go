package access

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/preflight"
	"telnetsd/pam"
)

// fresh is how long the directory's answer for a name stands in for another lookup.
const fresh = 2 * time.Second

// Prompt returns what telnets-pam needs to ask for the password of a verdict that has
// reached Choice. Where the rule has a holder, the password is the holder's.
func (v *Verdict) Prompt() (pam.Request, error) {
	grant := &v.Grant
	request := pam.Request{Accounts: grant.Accounts, AnyAccount: grant.AnyAccount, AllowRoot: grant.AllowRoot}
	if !grant.Derived {
		request.AskName = grant.Anonymous || len(grant.Accounts) != 1
		if conf.CheckAccountName(v.Asked) == nil {
			request.Account = v.Asked
		}
		return request, nil
	}
	// A name that does not resolve gets the usual prompts, and PAM refuses it.
	holder, err := v.resolve(grant.Accounts[0])
	if request.Accounts = grant.Accounts[:1]; err != nil && !refusedAs(err, reason.AccountDenied) {
		return request, nil
	}
	request.Accounts = []string{holder.Name}
	return request, v.identify()
}

// Authenticated takes the last step, once the password of the account with this name was right.
// The prompt may have taken minutes, so it applies the rules again, on fresh answers.
func (v *Verdict) Authenticated(cfg *conf.Config, name string) error {
	if v.Advance(cfg, Choice) != nil {
		return v.Refusal
	}
	prompted := v.Holder
	switch v.forgetRule(); {
	case v.Advance(cfg, Choice) != nil:
	case v.Grant.Password != conf.PasswordPAM:
		v.Refusal = v.refuseOtherPassword()
	case v.Grant.Derived:
		if v.Advance(cfg, Account) == nil {
			account, err := v.resolve(name)
			v.Refusal = cmp.Or(err, sameAccount(account, v.Holder), sameAccount(prompted, v.Holder))
		}
	case v.Grant.Permits(name):
		v.Name = name
	default:
		v.Refusal = v.refuseUnlisted()
	}
	return v.Advance(cfg, Account)
}

// LoggedIn takes the last step for the uid that login's own prompt has admitted.
// login has judged the account by then, so only deny_accounts is left to apply.
func (v *Verdict) LoggedIn(cfg *conf.Config, uid uint32) error {
	account, err := pam.LookupID(uid)
	if err != nil {
		account.UID = uid // The check needs only the uid, so the name may stay unknown.
	}
	if v.Advance(cfg, Choice) == nil {
		v.Name, v.Account, v.Reached = account.Name, account, Account
		v.Refusal = v.checkDenied(cfg, account)
	}
	return v.Refusal
}

// Again decides a login that has been admitted once more, under newer files. It reuses
// the directory's answers, and refuses if the account or the holder would be another.
func (v *Verdict) Again(cfg *conf.Config) *Verdict {
	again := &Verdict{Attempt: v.Attempt, cache: v.cache, unlaunched: true}
	again.Asked, again.Open = v.Name, &Open{Password: v.Grant.Password != conf.PasswordNone, Binding: v.Binding()}
	if again.Advance(cfg, Account) == nil && (again.person() != v.person() ||
		again.Grant.Password != conf.PasswordNone && again.Grant.Password != v.Grant.Password) {
		again.Refusal = again.refuseOtherPassword()
	}
	return again
}

// person returns the uid whose password counts, and about whom PAM has been asked.
func (v *Verdict) person() uint32 { return cmp.Or(v.Holder, v.Account).UID }

func (v *Verdict) refuseOtherPassword() error {
	return reason.AccountDenied.Errorf("rule %q now has another holder or password; connect again", v.Grant.Rule)
}

// Confirm is the last check before a program starts under the name of the account that has
// been admitted: the name must lead to the uid that was judged. That program has PAM judge
// only the account, so for a shared account Confirm asks PAM about the holder.
func (v *Verdict) Confirm(cfg *conf.Config) error {
	if v.Account.Name == "" || v.Grant.Password == conf.PasswordLogin {
		return nil
	}
	// A server without root uses no PAM.
	if v.Binding().shared() && os.Geteuid() == 0 {
		if err := v.HolderRefusal(preflight.Account(cfg, v.Grant.Profile, v.Holder, v.From)); err != nil {
			return err
		}
	}
	if v.directory().IsLocal(v.Account.Name) || time.Since(v.directory().oldest) > fresh {
		v.cache = nil
	}
	account, err := v.resolve(v.Account.Name)
	return cmp.Or(err, sameAccount(v.Account, account))
}

// HolderRefusal turns PAM's verdict on the holder of a shared account into a refusal, or nil.
// The lack of a verdict refuses, and a password that has only aged does not.
func (v *Verdict) HolderRefusal(err error) error {
	switch {
	case errors.Is(err, pam.ErrAccountRefused):
		return reason.AccountDenied.Errorf("the holder %q may not log in, and so may not be %q: %v",
			v.Holder.Name, v.Account.Name, err)
	case err != nil && !errors.Is(err, pam.ErrPasswordAged):
		return outage(fmt.Sprintf("PAM's verdict on the holder %q", v.Holder.Name), err)
	}
	return nil
}
