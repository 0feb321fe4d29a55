package access

import (
	"cmp"
	"errors"
	"fmt"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/audit"
	"telnetsd/pam"
)

// identify resolves the person whom account_from names. It sets v.Holder unless the
// directory says that the certificate is someone else's.
func (v *Verdict) identify() error {
	holder, err := v.resolve(v.Grant.Accounts[0])
	if err != nil {
		return err
	}
	if v.SIDCheck, err = v.compareSID(holder); err != nil {
		return err
	}
	for _, upn := range v.Grant.UPNs {
		owner, err := v.find(upn)
		if err == nil && owner.UID != holder.UID {
			return reason.AccountDenied.Errorf(
				`the UPN %q belongs to the account %q (uid %d), and not to %q (uid %d); use account_from = "upn"`,
				upn, owner.Name, owner.UID, holder.Name, holder.UID)
		}
		// Equal SIDs have settled whose certificate it is.
		if errors.Is(err, pam.ErrDirectoryDown) && v.SIDCheck != audit.SIDEqual {
			return outage(fmt.Sprintf("the UPN %q", upn), err)
		}
	}
	v.Holder = holder
	return nil
}

// compareSID refuses a certificate whose SID is not the account's, or cannot be read.
// It compares nothing, and admits, unless both have one.
func (v *Verdict) compareSID(account pam.Account) (audit.SIDCheck, error) {
	claimed, malformed := conf.SID(v.Request().Leaf)
	if claimed == "" && malformed == nil {
		return "", nil
	}
	switch actual, err := v.directory().SID(account); {
	case err != nil:
		return audit.SIDNotCompared, outage(fmt.Sprintf("the SID of %q", account.Name), err)
	case actual == "":
		return audit.SIDNotCompared, nil
	case malformed != nil:
		return audit.SIDDifferent, reason.AccountDenied.Errorf("%v, and the account %q has the SID %s; issue a new one",
			malformed, account.Name, actual)
	case actual != claimed:
		return audit.SIDDifferent, reason.AccountDenied.Errorf(
			"the certificate has the SID %.200s, and the account %q has %s, so it was issued to someone else",
			claimed, account.Name, actual)
	}
	return audit.SIDEqual, nil
}

// holderDirectory answers the rules' questions about the holder of a verdict's certificate.
type holderDirectory struct{ *Verdict }

// Owners implements conf.Directory.
func (d holderDirectory) Owners() ([]string, error) {
	owners, err := d.directory().Owners(d.Request().Leaf.Raw)
	if err = d.settle(err); err != nil {
		return nil, outage("the certificate's owner", err)
	}
	return owners, nil
}

// IsMember implements conf.Directory. Under a rule that admits, identify later makes sure
// that the member is the certificate's owner. A rule that denies has no such step, so it
// also matches where the whole UPN is a member's, or where the SID is another person's.
func (d holderDirectory) IsMember(holder conf.Holder, rule *conf.Rule) (bool, error) {
	names := []string{holder.Name}
	if rule.Deny {
		names = append(names, holder.UPNs...)
	}
	for _, name := range names {
		account, err := d.find(name)
		if errors.Is(err, pam.ErrUnknownAccount) {
			continue
		}
		member := false
		if err == nil {
			member, err = d.directory().InGroups(account, rule.MemberOf)
		}
		if err != nil {
			return false, outage(fmt.Sprintf("the groups of %q, for member_of in rule %q,", name, rule.Name), err)
		}
		if member || !rule.Deny {
			return member, nil
		}
		if check, err := d.compareSID(account); check == audit.SIDDifferent {
			return true, nil
		} else if err != nil {
			return false, err
		}
	}
	return false, nil
}

// Annotate copies into an audit record what the verdict knows of the rule and the holder.
func (v *Verdict) Annotate(record *audit.Record) {
	record.Rule, record.Holder, record.SIDCheck = v.Grant.Rule, v.Holder.Name, v.SIDCheck
	if leaf := v.Request().Leaf; leaf != nil {
		record.SID, _ = conf.SID(leaf) // A malformed SID is left out.
	}
	if record.SID != "" && v.Reached == Account {
		record.SIDCheck = cmp.Or(v.SIDCheck, audit.SIDNotCompared)
	}
}
