package conf

import (
	"slices"
	"strings"

	"telnetsd/conf/reason"
)

// Holder is the person whom a rule's account_from names, before any lookup.
type Holder struct {
	Name string
	UPNs []string // the whole UPNs, if Name is only their user part
}

// Directory answers a rule's questions about the holder of one certificate.
// An error means that it cannot say, and becomes the client's refusal.
type Directory interface {
	// Owners returns the accounts to which sssd maps the certificate.
	Owners() ([]string, error)
	// IsMember reports whether the holder is in one of the groups of rule.MemberOf.
	IsMember(holder Holder, rule *Rule) (bool, error)
}

// hasMember applies member_of. A certificate that names its holder ambiguously
// matches a rule that denies, and fails to match one that admits.
func (r *Rule) hasMember(c *client) (bool, error) {
	if len(r.MemberOf) == 0 {
		return true, nil
	}
	if c.Directory == nil {
		return false, errNoDirectory
	}
	holders, err := r.candidates(c)
	if err != nil {
		return false, err
	}
	unfit := slices.ContainsFunc(holders, func(h Holder) bool { return CheckAccountName(h.Name) != nil })
	if unfit || len(holders) > 1 && r.AccountFrom != FromSSSD {
		return r.Deny, nil
	}
	for _, holder := range holders {
		if member, err := c.Directory.IsMember(holder, r); member || err != nil {
			return err == nil, err
		}
	}
	return false, nil
}

var errNoDirectory = reason.DirectoryFailed.Errorf("the rule needs the directory, which was not asked")

// holders returns the one holder of a rule that admits, or the several among which the client is yet to choose.
func (r *Rule) holders(c *client) ([]Holder, error) {
	holders, err := r.candidates(c)
	switch {
	case err != nil:
		return nil, err
	case r.AccountFrom == FromSSSD && len(holders) == 0:
		return nil, reason.AccountUnknown.Errorf(
			"rule %q asks sssd whose certificate this is, and it knows of nobody; try sssctl cert-map", r.Name)
	case r.AccountFrom != FromSSSD && len(holders) != 1:
		return nil, reason.AccountDenied.Errorf(
			"rule %q takes the account from %s, and the certificate has %d of them; issue one with exactly one",
			r.Name, r.AccountFrom, len(holders))
	}
	for _, holder := range holders {
		if err := CheckAccountName(holder.Name); err != nil {
			return nil, reason.AccountDenied.Errorf(
				"rule %q takes the account from %s, which is %.64q: %v; put a rule for this client before it",
				r.Name, r.AccountFrom, holder.Name, err)
		}
	}
	return holders, nil
}

// candidates lists everyone whom account_from could mean.
func (r *Rule) candidates(c *client) (holders []Holder, err error) {
	var found []string
	switch r.AccountFrom {
	case FromCommonName:
		found = c.names[commonNames].withUnreadable()
	case FromUserID:
		found = c.names[userIDs].withUnreadable()
	case FromUPN, FromUPNUser:
		found = r.addresses(r.UPNs, c.names[upns])
	case FromEmail, FromEmailUser:
		found = r.addresses(r.Emails, c.names[emails])
	case FromSSSD:
		if c.Directory == nil {
			return nil, errNoDirectory
		}
		// A choice cannot get a client past a rule that denies one of its other accounts.
		if found, err = c.Directory.Owners(); !r.Deny && slices.Contains(found, c.Chosen) {
			found = []string{c.Chosen}
		}
	}
	for _, name := range found {
		holder := Holder{Name: name}
		if r.AccountFrom == FromUPNUser || r.AccountFrom == FromEmailUser {
			holder.Name = name[:max(0, strings.LastIndexByte(name, '@'))]
		}
		if r.AccountFrom == FromUPNUser {
			holder.UPNs = found
		}
		if !slices.ContainsFunc(holders, func(h Holder) bool { return h.Name == holder.Name }) {
			holders = append(holders, holder)
		}
	}
	return holders, err
}

// withUnreadable counts a value that is not text as an empty name.
func (n names) withUnreadable() []string {
	if n.unreadable {
		return append(slices.Clip(n.values), "")
	}
	return n.values
}

// addresses returns only the addresses that the rule's patterns match, so that a second
// address in another domain cannot pick the account. A name without an @ is left out,
// because as an account it would be a local one.
func (r *Rule) addresses(patterns []string, n names) []string {
	n.values = slices.DeleteFunc(slices.Clone(n.values), func(address string) bool {
		return !strings.Contains(address, "@") || !r.fits(emailField, patterns, address)
	})
	return n.withUnreadable()
}
