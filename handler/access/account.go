package access

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/pam"
)

const defaultGatewayUser = "_telnetsd"

// Lookup resolves a name that may come from a client. A name that is unfit to pass
// to login, as given or as NSS spells it, counts as an unknown account.
func Lookup(name string) (pam.Account, error) {
	if conf.CheckAccountName(name) != nil {
		return pam.Account{}, pam.ErrUnknownAccount
	}
	account, err := pam.Lookup(name)
	if err == nil && conf.CheckAccountName(account.Name) != nil {
		return pam.Account{}, fmt.Errorf("%w: NSS calls it %.64q, which is unfit for login", pam.ErrUnknownAccount,
			account.Name)
	}
	return account, err
}

// find returns the account of a name, even one that may not log in, because that is still
// a person. It returns pam.ErrUnknownAccount only where that is to be believed.
func (v *Verdict) find(name string) (pam.Account, error) {
	accounts, err := v.directory().Accounts([]string{name})
	switch {
	case err != nil:
		return pam.Account{}, err
	case len(accounts) == 0:
		return pam.Account{}, cmp.Or(v.settle(v.directory().Doubt(name)), pam.ErrUnknownAccount)
	}
	return accounts[0], nil
}

// resolve returns the account of a name, or a refusal. login and PAM will get the
// directory's spelling of the name, so that must lead to the same uid.
func (v *Verdict) resolve(name string) (pam.Account, error) {
	account, err := v.find(name)
	canonical := account
	if err == nil && conf.CheckAccountName(account.Name) != nil {
		return account, reason.AccountUnknown.Errorf("NSS calls %q %.64q, which is unfit for login; rename it",
			name, account.Name)
	} else if err == nil && account.Name != name {
		name = account.Name
		canonical, err = v.find(name)
	}
	switch {
	case err == nil:
		return account, sameAccount(account, canonical)
	case errors.Is(err, pam.ErrDirectoryUnsure):
		return account, unsureError{reason.AccountUnknown.Errorf(
			"rule %q gives %q, but the directory is down or has no such account (%v); see systemctl status sssd",
			v.Grant.Rule, name, err)}
	case errors.Is(err, pam.ErrDirectoryDown):
		return account, outage(fmt.Sprintf("the account %q", name), err)
	}
	return account, reason.AccountUnknown.Errorf(
		"rule %q gives the account %q, which does not exist; create it or change the rule", v.Grant.Rule, name)
}

// sameAccount refuses if a name that led to one account now leads to another. A zero account is not compared.
func sameAccount(judged, found pam.Account) error {
	if judged.Name == "" || found.Name == "" || judged.UID == found.UID {
		return nil
	}
	return reason.AccountDenied.Errorf(
		"the account %q was judged as uid %d, but the name %q leads to uid %d; keep one uid to a name",
		judged.Name, judged.UID, found.Name, found.UID)
}

func (v *Verdict) checkAccount(cfg *conf.Config) (err error) {
	if v.Name == "" {
		return v.checkBinding(cfg) // login's own prompt may have admitted a name that no rule can spell.
	}
	if v.Grant.Derived {
		if err := v.identify(); err != nil {
			return err
		}
	}
	if v.Account, err = v.resolve(v.Name); err != nil {
		return err
	}
	// Under its own prompt, login applies the system's rules on root and on nologin.
	root, byLogin := v.Account.UID == 0, v.Grant.Password == conf.PasswordLogin
	switch {
	case root && !v.Grant.AllowRoot && !byLogin:
		return reason.RootDenied.Errorf("the account %q has uid 0, and rule %q lacks allow_root = true", v.Name,
			v.Grant.Rule)
	case v.Grant.Derived && v.Holder.IsSystem():
		return reason.AccountDenied.Errorf(
			"account_from never gives a system account such as %q; name it in accounts instead", v.Grant.Accounts[0])
	}
	// A refusal that is sure goes before one that an outage has caused.
	bound, denied := v.binding(), v.checkDenied(cfg, v.Account, v.Holder)
	if denied == nil || isUnsure(denied) {
		denied = cmp.Or(sameAccount(bound.Account, v.Account), sameAccount(bound.Holder, v.Holder),
			v.checkGroups(), denied)
	}
	if denied != nil || root || byLogin || v.running() {
		return denied
	}
	if path, _ := Nologin(); path != "" {
		return reason.Nologin.Errorf("%s exists, so only root may log in", path)
	}
	return nil
}

// unsureError marks a refusal that an outage could have caused, though its code is not directory_failed.
type unsureError struct{ error }

func (e unsureError) Unwrap() error { return e.error }

// isUnsure reports whether an outage could have caused a refusal. Such a refusal
// stops a login, but does not end an open session.
func isUnsure(refusal error) bool {
	return refusedAs(refusal, reason.DirectoryFailed) || errors.As(refusal, new(unsureError))
}

// outage returns the refusal for a directory that could not answer.
func outage(what string, err error) error {
	return reason.DirectoryFailed.Errorf("%s could not be looked up, because %v; bring the directory back", what, err)
}

// checkDenied applies deny_accounts. It compares uids, because a directory may know an account under
// several spellings, and names, because those need no directory. It passes over an account that is zero.
func (v *Verdict) checkDenied(cfg *conf.Config, accounts ...pam.Account) (doubt error) {
	for _, account := range slices.Compact(accounts) {
		if len(cfg.DenyAccounts) == 0 || account == (pam.Account{}) {
			continue
		}
		denied, err := v.directory().Accounts(cfg.DenyAccounts)
		if slices.Contains(cfg.DenyAccounts, account.Name) {
			denied = []pam.Account{account}
		}
		if i := slices.IndexFunc(denied, func(a pam.Account) bool { return a.UID == account.UID }); i >= 0 {
			return reason.AccountDenied.Errorf(
				"deny_accounts lists %q, which has uid %d; remove that entry to admit it", denied[i].Name, account.UID)
		}
		// An entry that did not resolve may be another name of this account's, if its own domain
		// is down. One in /etc/passwd has no other, so an outage does not lock out its operator.
		if len(denied) >= len(cfg.DenyAccounts) || v.directory().IsLocal(account.Name) {
			continue
		}
		if err := cmp.Or(err, v.directory().Doubt(account.Name)); errors.Is(err, pam.ErrDirectoryDown) {
			doubt = outage("an entry of deny_accounts", err)
		}
	}
	return doubt
}

// checkGroups requires the account to be in one of the rule's groups, if it names any.
func (v *Verdict) checkGroups() error {
	if len(v.Grant.Groups) == 0 {
		return nil
	}
	member, err := v.directory().InGroups(v.Account, v.Grant.Groups)
	cure := "add it to one"
	switch {
	case member:
		return nil
	case errors.Is(err, pam.ErrDirectoryDown):
		return outage(fmt.Sprintf("the groups of %q", v.Name), err)
	case v.Grant.Derived && v.Holder.UID != v.Account.UID:
		cure = "groups tests the account that is given, so use member_of to test the holder"
	}
	refusal := reason.AccountDenied.Errorf("the account %q is in none of the groups of rule %q (%s); %s",
		v.Name, v.Grant.Rule, strings.Join(v.Grant.Groups, ", "), cure)
	if err != nil {
		return unsureError{refusal}
	}
	return refusal
}

// GatewayAccount returns the account that the gateway runs as.
func GatewayAccount(cfg *conf.Config) (pam.Account, error) {
	name := cmp.Or(cfg.GatewayUser, defaultGatewayUser)
	account, err := pam.Lookup(name)
	if cfg.GatewayUser == "" && errors.Is(err, pam.ErrUnknownAccount) {
		name = "nobody"
		account, err = pam.Lookup(name)
	}
	switch {
	case err != nil:
		return pam.Account{}, fmt.Errorf("gateway_user %q: %w; create it (systemd-sysusers does so for %s)", name,
			err, defaultGatewayUser)
	case account.UID == 0 || account.GID == 0:
		return pam.Account{}, fmt.Errorf("gateway_user %q has root's uid or gid; name an unprivileged account", name)
	}
	return account, nil
}
