package pam

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"net/netip"
	"slices"

	"telnetsd/conf/text"
)

var (
	// ErrAccountRefused means that PAM's account stack refuses the account.
	ErrAccountRefused = errors.New("PAM refuses the account")
	// ErrPasswordAged means that PAM admits the account once its password is changed.
	ErrPasswordAged = errors.New("the password has expired, and must be changed")
)

// Helper returns the path of telnets-pam. Its methods run that program, where they have
// to, and ask it one Question. They fail with ErrDirectoryDown, wrapped, if there is
// no answer for any reason.
type Helper func() (path string, _ error)

// Topic is the kind of a Question. It is the helper's first argument.
type Topic string

// The topics, each of which is a method of Helper.
const (
	TopicDoubt       Topic = "doubt"
	TopicGroups      Topic = "groups"
	TopicSID         Topic = "sid"
	TopicCertificate Topic = "certificate"
	TopicAccount     Topic = "account"
)

// Question is the helper's second argument, as JSON. Any user can read it, so it holds no secret.
type Question struct {
	Account       Account
	Database      Database
	Groups        []string
	Unanswered    bool // The caller's own lookup of the groups has failed.
	Certificate   []byte
	Name, Service string
	Peer          netip.Addr
}

// Answer is what the helper prints, as JSON. At most one field is set.
type Answer struct {
	Owners               []string
	SID                  string
	Down, Refused        string // Each is the cause.
	Member, Unsure, Aged bool
}

func (h Helper) ask(topic Topic, q Question) (answer Answer, _ error) {
	path, err := h()
	if err != nil {
		return answer, fmt.Errorf("%w: %w", ErrDirectoryDown, err)
	}
	argument, _ := json.Marshal(q) // These types cannot fail.
	// The helper may make several lookups.
	output, err := Output(3*lookupTimeout, path, string(topic), string(argument))
	if err = cmp.Or(err, json.Unmarshal([]byte(output), &answer)); err != nil {
		return Answer{}, fmt.Errorf("%w: %s gave no usable answer: %w", ErrDirectoryDown, HelperName, err)
	}
	switch {
	case answer.Down != "":
		err = fmt.Errorf("%w: %s", ErrDirectoryDown, answer.Down)
	case answer.Refused != "":
		err = fmt.Errorf("%w: %s", ErrAccountRefused, answer.Refused)
	case answer.Unsure:
		err = ErrDirectoryUnsure
	case answer.Aged:
		err = ErrPasswordAged
	}
	return answer, err
}

// Doubt is Database.Doubt for one name. Only the source and the domain that hold the name,
// or could hold it, count, and never a source that was not set up. On a host without
// the helper they all count. An empty name stands for every name.
func (h Helper) Doubt(d Database, name string) error {
	if !h.narrows(d) {
		return d.Doubt()
	}
	_, err := h.ask(TopicDoubt, Question{Database: d, Name: name})
	return err
}

// narrows reports whether the database has a remote source, and the helper is there to ask.
func (h Helper) narrows(d Database) bool {
	_, err := h()
	return err == nil && len(d.Remote()) > 0
}

// InGroups reports whether the account is in one of the groups. Nested groups count, as sssd
// and winbind expand them. "No" comes with an error, as from Doubt, if it is not to be believed.
// A group in /etc/group is decided by that file, whatever state the directory is in.
func (h Helper) InGroups(a Account, groups []string) (bool, error) {
	wanted, wantedErr := GroupIDs(groups)
	held, heldErr := a.GroupIDs()
	if slices.ContainsFunc(wanted, func(id uint32) bool { return slices.Contains(held, id) }) {
		return true, nil
	}
	err := errors.Join(wantedErr, heldErr)
	if h.narrows(Groups) {
		answer, err := h.ask(TopicGroups, Question{Account: a, Groups: groups, Unanswered: err != nil})
		return answer.Member, err
	}
	// An sssd that cannot be asked whether it is online is believed if the groups are known.
	err = cmp.Or(err, Groups.Doubt())
	if errors.Is(err, ErrDirectoryUnsure) && (len(wanted) == len(groups) || SSSDKnowsGroup(groups)) {
		return false, nil
	}
	return false, err
}

// SID returns the Windows security identifier that sssd or winbind has for the
// account, or "" if it has none.
func (h Helper) SID(a Account) (string, error) {
	sources := Accounts.Remote()
	local := named(text.LocalPasswd(), a.Name)[a.Name] == a
	if local || !slices.Contains(sources, "sss") && !slices.Contains(sources, "winbind") {
		return "", nil
	}
	answer, err := h.ask(TopicSID, Question{Account: a})
	return answer.SID, err
}

// CertificateOwners returns the names of the accounts to which sssd maps a certificate.
// If there are none, the error is that of Doubt.
func (h Helper) CertificateOwners(der []byte) ([]string, error) {
	answer, err := h.ask(TopicCertificate, Question{Certificate: der})
	return answer.Owners, err
}

// CheckAccount runs the account stack of a PAM service, as for a client at this address,
// which may be invalid. It needs root. The error wraps ErrAccountRefused or ErrPasswordAged
// for a verdict, and ErrDirectoryDown if an outage or a broken stack has prevented one.
func (h Helper) CheckAccount(service string, a Account, from netip.Addr) error {
	_, err := h.ask(TopicAccount, Question{Service: service, Account: a, Peer: from})
	return err
}
