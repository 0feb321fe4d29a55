package verdict

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"telnetsd/conf"
	"telnetsd/handler/access"
	"telnetsd/pam"
)

// madeUpUID is the first uid of an account that does not exist. It is above any that a directory hands out.
const madeUpUID = 0xfff00000

var errNotAsked = fmt.Errorf("%w: only the policy is being checked", pam.ErrDirectoryDown)

// imaginedDirectory adds the holder whom a test block describes to another directory.
// If there is a real account of that name, only its groups are imagined.
type imaginedDirectory struct {
	access.Directory
	holder   *conf.ImaginedHolder
	decision *access.Verdict
}

// names returns the spellings that stand for the holder, the account's own name first.
func (d *imaginedDirectory) names() []string {
	grant := &d.decision.Grant
	if !grant.Derived {
		return nil
	}
	return append([]string{cmp.Or(d.holder.Name, grant.Accounts[0]), grant.Accounts[0]}, grant.UPNs...)
}

// account returns the holder's account, or the zero Account if the rule has no holder.
func (d *imaginedDirectory) account() pam.Account {
	names := d.names()
	if len(names) == 0 {
		return pam.Account{}
	}
	if found, _ := d.Directory.Accounts(names[:1]); len(found) > 0 { // An outage does not stop the test.
		return found[0]
	}
	return pam.Account{Name: names[0], UID: madeUpUID - 1, GID: madeUpUID - 1}
}

// Accounts implements access.Directory.
func (d *imaginedDirectory) Accounts(names []string) (accounts []pam.Account, _ error) {
	var others []string
	for _, name := range names {
		if slices.ContainsFunc(d.names(), func(own string) bool { return strings.EqualFold(own, name) }) {
			accounts = append(accounts, d.account())
		} else {
			others = append(others, name)
		}
	}
	found, err := d.Directory.Accounts(others)
	return append(accounts, found...), err
}

// InGroups implements access.Directory.
func (d *imaginedDirectory) InGroups(account pam.Account, groups []string) (bool, error) {
	if account == d.account() {
		return d.holder.IsMember(conf.Holder{}, &conf.Rule{MemberOf: groups})
	}
	return d.Directory.InGroups(account, groups)
}

// SID implements access.Directory.
func (d *imaginedDirectory) SID(account pam.Account) (string, error) {
	if account.UID == madeUpUID-1 {
		return "", nil
	}
	return d.Directory.SID(account)
}

// absentDirectory stands in for the accounts of a server that is somewhere else. Every name
// has an account, which passes a rule's groups. It cannot say what would choose the rule.
type absentDirectory struct {
	decision *access.Verdict
	uids     map[string]uint32
}

// Accounts implements access.Directory.
func (d *absentDirectory) Accounts(names []string) (accounts []pam.Account, _ error) {
	if d.uids == nil {
		d.uids = map[string]uint32{"root": 0}
	}
	for _, name := range names {
		// A whole UPN is taken to be that of the account which has its user part.
		key := name
		if slices.Contains(d.decision.Grant.UPNs, name) {
			key = d.decision.Grant.Accounts[0]
		}
		if _, known := d.uids[key]; !known {
			d.uids[key] = madeUpUID + uint32(len(d.uids)) //nolint:gosec // A test names a handful of accounts.
		}
		accounts = append(accounts, pam.Account{Name: key, UID: d.uids[key]})
	}
	return accounts, nil
}

// IsLocal implements access.Directory.
func (*absentDirectory) IsLocal(string) bool { return false }

// Doubt implements access.Directory.
func (*absentDirectory) Doubt(string) error { return nil }

// InGroups implements access.Directory.
func (d *absentDirectory) InGroups(pam.Account, []string) (bool, error) {
	if d.decision.Reached == access.Account {
		return true, nil
	}
	return false, errNotAsked
}

// SID implements access.Directory.
func (*absentDirectory) SID(pam.Account) (string, error) { return "", nil }

// Owners implements access.Directory.
func (*absentDirectory) Owners([]byte) ([]string, error) { return nil, errNotAsked }

// maySpell reports whether a directory could give the account that a certificate names this other
// name. It may ignore case, add its domain, and map an address to any logon name.
func maySpell(claimed, name string) bool {
	short, _, _ := strings.Cut(name[strings.LastIndexByte(name, '\\')+1:], "@")
	return strings.Contains(claimed, "@") || strings.EqualFold(claimed, short)
}
