package access

import (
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

func (v *Verdict) checkAccount(cfg *conf.Config) (err error) {
	if v.Name == "" {
		return nil
	}
	v.Account, err = Lookup(v.Name)
	if err != nil {
		return v.refuseUnknown(err)
	}
	// Under its own prompt, login applies the system's rules on root and on nologin.
	root, byLogin := v.Account.UID == 0, v.Grant.Password == conf.PasswordLogin
	switch {
	case root && !v.Grant.AllowRoot && !byLogin:
		return reason.RootDenied.Errorf("the account %q has uid 0, and rule %q lacks allow_root = true", v.Name,
			v.Grant.Rule)
	case v.Grant.Derived && v.Account.IsSystem():
		return reason.AccountDenied.Errorf("account_from never gives a system account such as %q; "+
			"name it in accounts instead", v.Name)
	}
	if err := v.checkDenied(cfg); err != nil {
		return err
	}
	if err := v.checkGroups(); err != nil {
		return err
	}
	if path, _ := Nologin(); path != "" && !root && !byLogin && v.Open == nil {
		return reason.Nologin.Errorf("%s exists, so only root may log in", path)
	}
	return nil
}

// refuseUnknown returns the refusal for a failed lookup. It tells an account that does
// not exist from a directory that is down, and sets v.unsure unless it is the former.
func (v *Verdict) refuseUnknown(err error) error {
	doubt := err
	if errors.Is(err, pam.ErrUnknownAccount) {
		doubt = pam.Accounts.Doubt()
	}
	switch {
	case errors.Is(doubt, pam.ErrDirectoryUnsure):
		// sssd has cached the account of an open session. If it still has the rule's
		// groups it has not lost its cache, so the directory has dropped the account.
		v.unsure = v.Open == nil || !pam.SSSDKnowsGroup(v.Grant.Groups)
		return reason.AccountUnknown.Errorf("rule %q gives the account %q, but either the directory is down or it has "+
			"no account of that name (%v); see systemctl status sssd", v.Grant.Rule, v.Name, doubt)
	case errors.Is(doubt, pam.ErrDirectoryDown):
		return v.refuseForOutage(fmt.Sprintf("the account %q", v.Name), doubt)
	}
	return reason.AccountUnknown.Errorf("rule %q gives the account %q, which does not exist; "+
		"create it or change the rule", v.Grant.Rule, v.Name)
}

// refuseForOutage returns the refusal for a directory that is down, and sets v.unsure.
func (v *Verdict) refuseForOutage(what string, err error) error {
	v.unsure = true
	return reason.DirectoryFailed.Errorf("%s could not be looked up, because %v; bring the directory back", what, err)
}

// checkDenied applies deny_accounts. It compares uids, because a directory may know
// an account under several spellings.
func (v *Verdict) checkDenied(cfg *conf.Config) error {
	if len(cfg.DenyAccounts) == 0 {
		return nil
	}
	denied, err := pam.LookupAll(cfg.DenyAccounts)
	if i := slices.IndexFunc(denied, func(a pam.Account) bool { return a.UID == v.Account.UID }); i >= 0 {
		return reason.AccountDenied.Errorf("deny_accounts lists %q, which has uid %d; "+
			"remove that entry to admit it", denied[i].Name, denied[i].UID)
	}
	// A name that did not resolve may be this very account's, unless that is in
	// /etc/passwd: an outage must not lock out the operator who comes to mend it.
	if len(denied) >= len(cfg.DenyAccounts) || pam.IsLocal(v.Account.Name) {
		return nil
	}
	if err == nil {
		err = pam.Accounts.Doubt()
	}
	if errors.Is(err, pam.ErrDirectoryDown) {
		return v.refuseForOutage("an entry of deny_accounts", err)
	}
	return nil
}

// checkGroups requires the account to be in one of the rule's groups, if it names any.
func (v *Verdict) checkGroups() error {
	groups := v.Grant.Groups
	if len(groups) == 0 {
		return nil
	}
	wanted, wantedErr := pam.GroupIDs(groups)
	held, heldErr := v.Account.GroupIDs()
	if slices.ContainsFunc(wanted, func(id uint32) bool { return slices.Contains(held, id) }) {
		return nil
	}
	doubt := errors.Join(wantedErr, heldErr)
	if doubt == nil {
		doubt = pam.Groups.Doubt()
	}
	if errors.Is(doubt, pam.ErrDirectoryDown) {
		return v.refuseForOutage(fmt.Sprintf("the groups of %q", v.Name), doubt)
	}
	cure := "add it to one"
	if len(wanted) < len(groups) {
		cure += ", and try getent group on each, because NSS does not know them all"
		v.unsure = doubt != nil && !pam.SSSDKnowsGroup(groups)
	}
	return reason.AccountDenied.Errorf("the account %q is in none of the groups of rule %q (%s); %s",
		v.Name, v.Grant.Rule, strings.Join(groups, ", "), cure)
}

// GatewayAccount returns the account that the gateway runs as.
func GatewayAccount(cfg *conf.Config) (pam.Account, error) {
	name := cfg.GatewayUser
	if name == "" {
		name = defaultGatewayUser
	}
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
