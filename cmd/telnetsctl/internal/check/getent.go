package check

import (
	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/pam"
)

// checkGetent finds rules that test groups on a host whose getent cannot list an account's
// groups. That of musl, as on Alpine, takes no options and has no database initgroups.
func (c *checker) checkGetent() {
	for _, rule := range c.cfg.Rules {
		if len(rule.Groups) == 0 && len(rule.MemberOf) == 0 {
			continue
		}
		if _, err := pam.Database("initgroups").Entries("files", "root"); err != nil {
			c.Addf(finding.Error, rule.Position, "list the accounts instead; groups and member_of need glibc's getent",
				"rule %q tests groups, which this host's getent cannot look up, as musl's cannot: %v", rule.Name, err)
		}
		return
	}
}
