// Package accounts checks the accounts and groups that a configuration names against those of this machine.
package accounts

import (
	"errors"
	"fmt"
	"os"
	"slices"

	"telnetsd/cmd/internal/directory"
	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/lookup"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/rulecheck"
	"telnetsd/cmd/telnetsctl/internal/verdict"
	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/preflight"
	"telnetsd/pam"
)

const nsswitchFile = "/etc/nsswitch.conf"

// Check warns of each name that does not resolve, of each account that a rule names and
// that could not log in, and of each source in nsswitch.conf that is dead. Accounts that
// come from certificates cannot be listed, and are left to explain.
func Check(cfg *conf.Config, found *finding.List) {
	live := checkSources(cfg, found)
	checkHolders(cfg, live, found)
	CheckNames(cfg, lookup.System(), found)
}

// checkSources names the dead sources, and returns the live sources of accounts.
func checkSources(cfg *conf.Config, found *finding.List) []string {
	live, dead := directory.Sources(pam.Accounts)
	_, deadForGroups := directory.Sources(pam.Groups)
	// Only a policy that asks about groups, or lets certificates name accounts, depends on the sources.
	level := finding.Note
	if slices.ContainsFunc(cfg.Rules, func(r conf.Rule) bool { return len(r.Groups) > 0 || r.AccountFrom != "" }) {
		level = finding.Warning
	}
	for _, source := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(dead, deadForGroups)))) {
		found.Addf(level, finding.InFile(nsswitchFile), "set it up, or take it out of the lines for passwd and group",
			"the source %s does not answer and was never set up, so it is taken to have no accounts", source)
	}
	return live
}

// checkHolders warns of each rule whose account_from this machine's sources of accounts cannot serve, or make safe.
func checkHolders(cfg *conf.Config, live []string, found *finding.List) {
	hasSSSD := slices.Contains(live, directory.SSSD)
	knowsUPNs := hasSSSD || slices.Contains(live, directory.Winbind)
	for _, rule := range cfg.Rules {
		switch {
		case rule.AccountFrom == conf.FromSSSD && !hasSSSD:
			found.Addf(finding.Warning, rule.Position,
				"set sssd up, and add sss to the line for passwd in "+nsswitchFile,
				`rule %q has account_from = "sssd", but sssd is no source of accounts here`, rule.Name)
		case rule.AccountFrom == conf.FromUPNUser && !rule.Deny && len(live) > 0 && !knowsUPNs:
			found.Addf(finding.Warning, rule.Position,
				"use sssd or winbind, or a field that holds the logon name itself",
				`rule %q has account_from = "upn_user", and no source here can say that a UPN is someone else's`,
				rule.Name)
		}
	}
}

// checker holds what the checks of names share.
type checker struct {
	*finding.List
	cfg    *conf.Config
	names  *lookup.Snapshot
	shadow pam.Shadow
}

// CheckNames is the part of Check that looks names up. It asks source for all of them at once.
func CheckNames(cfg *conf.Config, source lookup.Source, found *finding.List) {
	c := checker{List: found, cfg: cfg, names: lookup.New(source), shadow: pam.ReadShadow()}
	c.names.LoadConfig(cfg)
	for _, name := range cfg.DenyAccounts {
		if _, err := c.names.Account(name); err != nil {
			c.Addf(finding.Warning, finding.InFile(cfg.Path), cureFor(err, "correct the name, or take it out"),
				"deny_accounts names %s, which denies nobody: %v", name, err)
		}
	}
	for i := range cfg.Rules {
		rule := &cfg.Rules[i]
		for _, group := range slices.Concat(rule.MemberOf, rule.Groups) {
			if _, err := c.names.Group(group); err != nil {
				c.Addf(finding.Warning, rule.Position,
					cureFor(err, "create the group, or spell it as getent group does"),
					"rule %q names the group %s: %v", rule.Name, group, err)
			}
		}
		for _, name := range rule.Accounts {
			if ident.Account(name) != verdict.AnyAccount {
				c.checkListed(rule, name)
			}
		}
	}
}

func (c checker) checkListed(rule *conf.Rule, name string) {
	account, err := c.names.Account(name)
	if err != nil {
		c.Addf(finding.Warning, rule.Position, cureFor(err, "create the account, or take it out of the rule"),
			"rule %q names %s: %v", rule.Name, name, err)
		return
	}
	if account.UID == 0 && !rule.AllowRoot {
		c.Addf(finding.Warning, rule.Position, "add allow_root = true, or take it out of the rule",
			"rule %q names %s, which has uid 0 and will be refused", rule.Name, name)
		return
	}
	if why := verdict.ForAccount(c.cfg, c.names, rule, "", ident.Account(name)); why != nil {
		// Adding a shared account to the group would open it to everyone whom the rule matches.
		member, _ := c.names.InGroups(account, rule.Groups) // A doubt is in the detail already.
		if why.Code == reason.AccountDenied && len(rule.Groups) > 0 && !member && rulecheck.SharesByGroups(rule) {
			c.Addf(finding.Warning, rule.Position, rulecheck.UseMemberOf,
				"rule %q names %s, but that account is in none of the rule's groups", rule.Name, name)
		} else {
			c.Addf(finding.Warning, rule.Position, "", "rule %q names %s, but %s", rule.Name, name, why.Detail)
		}
		return
	}
	// Under account_from the password is the holder's, and not this account's.
	password := rule.Password
	if rule.AccountFrom != "" {
		password = conf.PasswordNone
	}
	if password == conf.PasswordPAM && c.shadow.LacksPassword(account.Name) {
		c.Addf(finding.Note, rule.Position,
			"unless PAM asks for something else, run passwd "+report.ShellWord(account.Name),
			"rule %q asks %s for a password, and the account has none in /etc/shadow", rule.Name, name)
	}
	for _, profile := range rule.Profiles {
		if err := SessionObstacle(c.cfg, c.cfg.Profiles[profile], password, account, c.shadow); err != nil {
			c.AddError(finding.Warning, rule.Position, fmt.Sprintf("rule %q gives no session: ", rule.Name), err)
			return
		}
	}
}

func cureFor(err error, ifMissing string) string {
	if errors.Is(err, pam.ErrDirectoryDown) {
		return "bring the directory back"
	}
	return ifMissing
}

// SessionObstacle returns what would keep an account that has been admitted from
// getting the profile's session. Without root it knows of nothing: a server that
// is started so uses neither PAM nor the account's shell.
func SessionObstacle(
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
