package verdict

import (
	"crypto/x509"

	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
)

// ForAccount takes the last step of the decision alone. It returns why the account would be refused
// to any client that the rule matches, or nil. The holder is "" if it is not known who that is.
// A nologin file does not count, because it is no part of the policy.
func ForAccount(
	cfg *conf.Config, directory access.Directory, rule *conf.Rule, holder, account ident.Account,
) *reason.Error {
	d := access.Verdict{
		Attempt: access.Attempt{Assumed: &conf.Request{Leaf: &x509.Certificate{}}, Directory: directory},
		Grant:   conf.Grant{Rule: rule.Name, Groups: rule.Groups, Password: rule.Password, AllowRoot: rule.AllowRoot},
		Reached: access.Choice, Name: string(account),
	}
	if holder != "" {
		d.Grant.Derived, d.Grant.Accounts = true, []string{string(holder)}
	}
	if err := d.Advance(cfg, access.Account); err != nil {
		if why := reason.Of(err, reason.ConfigError); why.Code != reason.Nologin {
			return why
		}
	}
	return nil
}
