// Package lookup resolves thousands of accounts and groups with a few runs of getent,
// for the reports that cover a whole configuration.
package lookup

import (
	"cmp"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"telnetsd/cmd/internal/directory"
	"telnetsd/conf"
	"telnetsd/pam"
)

const (
	// getentTimeout bounds one run of getent.
	getentTimeout = 10 * time.Second
	// getentMissing is getent's exit status if a key is unknown.
	getentMissing = 2
)

// ErrUnknownGroup means that the name service has no such group.
var ErrUnknownGroup = errors.New("no such group")

// Group is an entry of the group database.
type Group struct {
	Name    string
	GID     uint32
	Members []string // without the accounts whose primary group it is
}

// membership is the list of an account's groups.
type membership struct {
	account string
	gids    []uint32
}

// Source is the name service. Its functions return an entry for each name that they know, in the order
// of the names. Accounts may put first those that are spelled exactly as they were asked for.
type Source struct {
	Accounts func(names []string) ([]pam.Account, error)
	// Getent returns the lines of a database for the keys, or all that can be listed if there is no key.
	Getent func(database string, keys []string) ([]string, error)
	// Local returns the lines of /etc/passwd or /etc/group.
	Local func(pam.Database) ([]string, error)
	// Doubt returns nil if every source of the database is known to answer.
	Doubt func(pam.Database) error
}

// System returns this machine's name service.
func System() Source {
	doubt := func(d pam.Database) error { return directory.Doubt(d, "") }
	local := func(d pam.Database) ([]string, error) { return d.Entries("files") }
	return Source{Accounts: pam.LookupAll, Getent: getent, Local: local, Doubt: doubt}
}

func getent(database string, keys []string) ([]string, error) {
	output, err := pam.Output(getentTimeout, "/usr/bin/getent", append([]string{database, "--"}, keys...)...)
	exit, exited := errors.AsType[*exec.ExitError](err)
	if err != nil && (!exited || exit.ExitCode() != getentMissing) {
		return nil, fmt.Errorf("%w: getent: %w", pam.ErrDirectoryDown, err)
	}
	return strings.FieldsFunc(output, func(r rune) bool { return r == '\n' }), nil
}

// Snapshot is an access.Directory that asks for each name once, and for many at a time if
// it is told of them beforehand. It knows no SIDs and no owners of certificates.
type Snapshot struct {
	source      Source
	accounts    table[pam.Account]
	groups      table[Group]
	memberships table[membership]
	doubts      map[pam.Database]error
	local       map[pam.Database]map[string]bool // the names in each local file that has been read
}

// New returns an empty Snapshot of source.
func New(source Source) *Snapshot {
	s := &Snapshot{source: source, doubts: map[pam.Database]error{}, local: map[pam.Database]map[string]bool{}}
	s.accounts = newTable(source.Accounts, func(a pam.Account) string { return a.Name })
	s.groups = newTable(s.fetchGroups, func(g Group) string { return g.Name })
	s.memberships = newTable(s.fetchMemberships, func(m membership) string { return m.account })
	return s
}

func (s *Snapshot) fetchGroups(names []string) (groups []Group, _ error) {
	lines, err := s.source.Getent(string(pam.Groups), names)
	for _, line := range lines {
		if fields := strings.SplitN(line, ":", 4); len(fields) == 4 {
			for _, gid := range parseIDs(fields[2]) {
				groups = append(groups, Group{fields[0], gid, strings.FieldsFunc(fields[3], isComma)})
			}
		}
	}
	return groups, err
}

func isComma(r rune) bool { return r == ',' }

func (s *Snapshot) fetchMemberships(names []string) (memberships []membership, _ error) {
	lines, err := s.source.Getent("initgroups", names)
	for _, line := range lines {
		name, gids, _ := strings.Cut(line, " ")
		memberships = append(memberships, membership{name, parseIDs(gids)})
	}
	return memberships, err
}

func parseIDs(text string) (ids []uint32) {
	for word := range strings.FieldsSeq(text) {
		if id, err := strconv.ParseUint(word, 10, 32); err == nil {
			ids = append(ids, uint32(id))
		}
	}
	return ids
}

// LoadAccounts resolves the names, and the names that the directory gives those accounts.
// With groups it also finds out which groups they are in.
func (s *Snapshot) LoadAccounts(names []string, groups bool) {
	found, _ := s.accounts.get(names) // An error is kept for whoever asks for that name.
	canonical := make([]string, len(found))
	for i, account := range found {
		canonical[i] = account.Name
	}
	s.accounts.load(canonical)
	if groups {
		s.memberships.load(canonical)
	}
}

// Account returns one account, or an error that tells a missing account from an outage.
func (s *Snapshot) Account(name string) (pam.Account, error) {
	accounts, err := s.accounts.get([]string{name})
	switch {
	case err != nil:
		return pam.Account{}, err
	case len(accounts) == 0 || conf.CheckAccountName(name) != nil:
		return pam.Account{}, unlessDoubted(pam.ErrUnknownAccount, s.doubt(pam.Accounts))
	case conf.CheckAccountName(accounts[0].Name) != nil:
		return pam.Account{}, fmt.Errorf("%w: NSS calls it %.64q, which is unfit for login", pam.ErrUnknownAccount,
			accounts[0].Name)
	}
	return accounts[0], nil
}

// Group returns one group, or an error that tells a missing group from an outage.
func (s *Snapshot) Group(name string) (Group, error) {
	groups, err := s.groups.get([]string{name})
	switch {
	case err != nil:
		return Group{}, err
	case len(groups) == 0:
		return Group{}, unlessDoubted(ErrUnknownGroup, s.doubt(pam.Groups))
	}
	return groups[0], nil
}

// Listable returns the accounts that the name service lists unasked: those of /etc/passwd, and few directories'.
func (s *Snapshot) Listable() ([]pam.Account, error) {
	names, err := s.source.Getent(string(pam.Accounts), nil)
	if err != nil {
		return nil, err
	}
	for i, line := range names {
		names[i], _, _ = strings.Cut(line, ":")
	}
	return s.accounts.get(names)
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

func (s *Snapshot) doubt(d pam.Database) error {
	if _, asked := s.doubts[d]; !asked {
		s.doubts[d] = s.source.Doubt(d)
	}
	return s.doubts[d]
}

// Accounts implements access.Directory.
func (s *Snapshot) Accounts(names []string) ([]pam.Account, error) { return s.accounts.get(names) }

// Doubt implements access.Directory. It doubts every name while any source is down.
func (s *Snapshot) Doubt(string) error { return s.doubt(pam.Accounts) }

// InGroups implements access.Directory.
func (s *Snapshot) InGroups(account pam.Account, names []string) (bool, error) {
	groups, groupsErr := s.groups.get(names)
	memberships, heldErr := s.memberships.get([]string{account.Name})
	for _, group := range groups {
		if group.GID == account.GID || len(memberships) > 0 && slices.Contains(memberships[0].gids, group.GID) {
			return true, nil
		}
	}
	if !slices.ContainsFunc(names, func(name string) bool { return !s.IsLocalGroup(name) }) {
		return false, cmp.Or(groupsErr, heldErr)
	}
	// An sssd that cannot be asked whether it is online is believed if it knows the groups.
	err := cmp.Or(groupsErr, heldErr, s.doubt(pam.Groups))
	if errors.Is(err, pam.ErrDirectoryUnsure) && len(groups) > 0 {
		return false, nil
	}
	return false, err
}

// SID implements access.Directory.
func (*Snapshot) SID(pam.Account) (string, error) { return "", nil }

// Owners implements access.Directory.
func (*Snapshot) Owners([]byte) ([]string, error) { return nil, nil }

// LoadConfig resolves every account and group that the configuration names.
func (s *Snapshot) LoadConfig(cfg *conf.Config) {
	accounts := slices.Clone(cfg.DenyAccounts)
	var groups, tested []string
	for i := range cfg.Rules {
		rule := &cfg.Rules[i]
		if !slices.Contains(rule.Accounts, "*") {
			accounts = append(accounts, rule.Accounts...)
			if len(rule.Groups) > 0 {
				tested = append(tested, rule.Accounts...)
			}
		}
		groups = append(append(groups, rule.MemberOf...), rule.Groups...)
	}
	s.LoadAccounts(accounts, false)
	s.LoadAccounts(tested, true)
	s.groups.load(groups)
}

// IsLocalGroup reports whether /etc/group has a group of this name, so that its members are all listed.
func (s *Snapshot) IsLocalGroup(name string) bool { return s.localNames(pam.Groups)[name] }

// IsLocal implements access.Directory.
func (s *Snapshot) IsLocal(name string) bool { return s.localNames(pam.Accounts)[name] }

func (s *Snapshot) localNames(d pam.Database) map[string]bool {
	if s.local[d] == nil {
		s.local[d] = map[string]bool{}
		lines, _ := s.source.Local(d) // If they cannot be read, nothing is known to be local.
		for _, line := range lines {
			name, _, _ := strings.Cut(line, ":")
			s.local[d][name] = true
		}
	}
	return s.local[d]
}
