package main

import (
	"errors"
	"fmt"
	"os"
	"sync"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/preflight"
	"telnetsd/pam"
)

// accountChecker asks for each name once, because that can be a round trip to a directory.
type accountChecker struct {
	*checker
	accounts map[string]func() (pam.Account, error)
	groups   map[string]func() error
	shadow   pam.Shadow
	// These say whether "not found" is to be believed.
	accountDoubt, groupDoubt func() error
}

// checkAccounts warns of each name that does not resolve, and of each account that
// a rule names and that could not log in. Accounts that come from certificates
// cannot be listed, and are left to explain.
func (c *checker) checkAccounts() {
	a := accountChecker{
		checker: c, shadow: pam.ReadShadow(),
		accounts: map[string]func() (pam.Account, error){}, groups: map[string]func() error{},
		accountDoubt: sync.OnceValue(pam.Accounts.Doubt), groupDoubt: sync.OnceValue(pam.Groups.Doubt),
	}
	for _, name := range c.cfg.DenyAccounts {
		if _, err := a.lookup(name); err != nil {
			c.add(severityWarning, inFile(c.cfg.Path), cureFor(err, "correct the name, or take it out"),
				"deny_accounts names %s, which denies nobody: %v", name, err)
		}
	}
	for _, rule := range c.cfg.Rules {
		for _, group := range rule.Groups {
			if err := a.lookupGroup(group); err != nil {
				c.add(severityWarning, rule.Position,
					cureFor(err, "create the group, or spell it as getent group does"),
					"rule %q names the group %s: %v", rule.Name, group, err)
			}
		}
		for _, name := range rule.Accounts {
			if name != anyAccount {
				a.checkListed(rule, name)
			}
		}
	}
}

func (a accountChecker) checkListed(rule conf.Rule, name string) {
	account, err := a.lookup(name)
	if err != nil {
		a.add(severityWarning, rule.Position, cureFor(err, "create the account, or take it out of the rule"),
			"rule %q names %s: %v", rule.Name, name, err)
		return
	}
	if account.UID == 0 && !rule.AllowRoot {
		a.add(severityWarning, rule.Position, "add allow_root = true, or take it out of the rule",
			"rule %q names %s, which has uid 0 and will be refused", rule.Name, name)
		return
	}
	if len(rule.Groups)+len(a.cfg.DenyAccounts) > 0 {
		grant := conf.Grant{Rule: rule.Name, Groups: rule.Groups, AllowRoot: rule.AllowRoot}
		v := access.Verdict{Reached: access.Choice, Grant: grant, Name: name}
		why, refused := errors.AsType[*reason.Error](v.Advance(a.cfg, access.Account))
		if refused && why.Code != reason.Nologin {
			a.add(severityWarning, rule.Position, "", "rule %q names %s, but %s", rule.Name, name, why.Detail)
			return
		}
	}
	if rule.Password == conf.PasswordPAM && a.shadow.LacksPassword(account.Name) {
		a.add(severityNote, rule.Position, "unless PAM asks for something else, run passwd "+shellWord(account.Name),
			"rule %q asks %s for a password, and the account has none in /etc/shadow", rule.Name, name)
	}
	for _, profile := range rule.Profiles {
		if err := sessionObstacle(a.cfg, a.cfg.Profiles[profile], rule.Password, account, a.shadow); err != nil {
			a.addProblem(severityWarning, rule.Position, fmt.Sprintf("rule %q gives no session: ", rule.Name), err)
			return
		}
	}
}

func (a accountChecker) lookup(name string) (pam.Account, error) {
	if a.accounts[name] == nil {
		a.accounts[name] = sync.OnceValues(func() (pam.Account, error) {
			account, err := access.Lookup(name)
			if errors.Is(err, pam.ErrUnknownAccount) {
				err = unlessDoubted(err, a.accountDoubt())
			}
			return account, err
		})
	}
	return a.accounts[name]()
}

func (a accountChecker) lookupGroup(name string) error {
	if a.groups[name] == nil {
		a.groups[name] = sync.OnceValue(func() error {
			ids, err := pam.GroupIDs([]string{name})
			if err == nil && len(ids) == 0 {
				return unlessDoubted(errors.New("no such group"), a.groupDoubt())
			}
			return err
		})
	}
	return a.groups[name]()
}

// unlessDoubted names the outage that may lie behind a name which was not found.
func unlessDoubted(missing, doubt error) error {
	switch {
	case errors.Is(doubt, pam.ErrDirectoryDown):
		return doubt
	case doubt != nil:
		return fmt.Errorf("%w, unless the directory is down: %w", missing, doubt)
	}
	return missing
}

func cureFor(err error, ifMissing string) string {
	if errors.Is(err, pam.ErrDirectoryDown) {
		return "bring the directory back"
	}
	return ifMissing
}

// sessionObstacle returns what would keep an account that has been admitted from
// getting the profile's session. Without root it knows of nothing: a server that
// is started so uses neither PAM nor the account's shell.
func sessionObstacle(
	cfg *conf.Config, profile conf.Profile, password conf.Password, account pam.Account, shadow pam.Shadow,
) error {
	if os.Geteuid() != 0 {
		return nil
	}
	if err := preflight.Session(cfg, profile, account); err != nil {
		return err
	}
	command := len(profile.Command) > 0
	if !command && password == conf.PasswordNone && !preflight.IsSystemLogin(cfg.LoginProgram) {
		return nil
	}
	// login and the password prompt have an expired password changed on the spot.
	if (!command || password != conf.PasswordNone) && shadow.Renewable(account.Name) {
		return nil
	}
	return shadow.Expiry(account.Name)
}

// launchWarning says what would keep an attempt that the policy allows from
// getting its session on this machine, or is "".
func launchWarning(cfg *conf.Config, profile string, v verdict) string {
	account, err := access.Lookup(v.Account)
	if !v.Allowed || err != nil {
		return ""
	}
	if err := sessionObstacle(cfg, cfg.Profiles[profile], v.Password, account, pam.ReadShadow()); err != nil {
		return err.Error()
	}
	return ""
}
