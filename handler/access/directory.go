package access

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"telnetsd/handler/preflight"
	"telnetsd/pam"
)

// maxStall bounds the time that a Cache spends on questions that fail after minStall or longer. After that it
// asks only about accounts in /etc/passwd. A quicker failure does not count, because one domain that is known
// to be offline must not keep the others from being asked.
const minStall, maxStall = 2 * time.Second, 10 * time.Second

var errStalled = fmt.Errorf("%w: it has failed before, and was not asked again", pam.ErrDirectoryDown)

// Directory is where a decision looks up accounts. Its errors wrap
// pam.ErrDirectoryDown or pam.ErrDirectoryUnsure.
type Directory interface {
	// Accounts resolves the names, and leaves out those that it does not know.
	Accounts(names []string) ([]pam.Account, error)
	// IsLocal reports whether /etc/passwd has an account of this name.
	IsLocal(name string) bool
	// Doubt returns nil if it is to be believed that no account has this name.
	Doubt(name string) error
	// InGroups reports whether the account is in one of the groups.
	InGroups(account pam.Account, groups []string) (bool, error)
	// SID returns the account's security identifier, or "" if it has none.
	SID(account pam.Account) (string, error)
	// Owners returns the names of the accounts to which sssd maps a certificate.
	Owners(certificate []byte) ([]string, error)
}

// System is this machine's Directory.
type System struct{}

var helper = pam.Helper(preflight.Helper)

// Accounts implements Directory.
func (System) Accounts(names []string) ([]pam.Account, error) { return pam.LookupAll(names) }

// IsLocal implements Directory.
func (System) IsLocal(name string) bool { return pam.IsLocal(name) }

// Doubt implements Directory.
func (System) Doubt(name string) error { return helper.Doubt(pam.Accounts, name) }

// InGroups implements Directory.
func (System) InGroups(a pam.Account, groups []string) (bool, error) {
	return helper.InGroups(a, groups)
}

// SID implements Directory.
func (System) SID(account pam.Account) (string, error) { return helper.SID(account) }

// Owners implements Directory.
func (System) Owners(certificate []byte) ([]string, error) {
	return helper.CertificateOwners(certificate)
}

// quickDirectory is System without the test for an outage, which costs several processes for
// each "no". Its answers are good enough to keep a session, but not to admit or end one.
type quickDirectory struct {
	System
	groupIDs, heldIDs memo[[]uint32]
}

// Doubt implements Directory.
func (*quickDirectory) Doubt(string) error { return nil }

// InGroups implements Directory. It looks up each list of groups and each account's groups once.
func (q *quickDirectory) InGroups(a pam.Account, groups []string) (bool, error) {
	wanted, err := q.groupIDs.get(strings.Join(groups, ":"), func() ([]uint32, error) { return pam.GroupIDs(groups) })
	if err != nil {
		return false, err
	}
	held, err := q.heldIDs.get(fmt.Sprint(a), a.GroupIDs)
	return slices.ContainsFunc(wanted, func(id uint32) bool { return slices.Contains(held, id) }), err
}

// A memo holds the answers to one kind of question, failures included. Its zero value is empty.
type memo[T any] map[string]func() (T, error)

func (m *memo[T]) get(key string, ask func() (T, error)) (T, error) {
	if *m == nil {
		*m = memo[T]{}
	}
	if (*m)[key] == nil {
		answer, err := ask()
		(*m)[key] = func() (T, error) { return answer, err }
	}
	return (*m)[key]()
}

// Cache is a Directory that puts each question to another only once. It is meant to last
// for one decision, or one pass over many, and is not safe for concurrent use.
type Cache struct {
	Directory
	accounts memo[[]pam.Account]
	answers  memo[bool]
	sids     memo[string]
	owners   memo[[]string]
	oldest   time.Time     // no answer is older
	stalled  time.Duration // the time spent on questions that failed slowly
}

// NewCache returns an empty Cache in front of source.
func NewCache(source Directory) *Cache { return &Cache{Directory: source, oldest: time.Now()} }

// recall answers from m if it can. Otherwise it asks about the accounts with these names.
func recall[T any](c *Cache, m *memo[T], key string, ask func() (T, error), names ...string) (T, error) {
	return m.get(key, func() (answer T, err error) {
		if c.stalled >= maxStall && slices.ContainsFunc(names, func(name string) bool { return !c.IsLocal(name) }) {
			return answer, errStalled
		}
		start := time.Now()
		if answer, err = ask(); err != nil && time.Since(start) >= minStall {
			c.stalled += time.Since(start)
		}
		return answer, err
	})
}

// Accounts implements Directory. It asks about a list even after maxStall, because the
// local accounts in deny_accounts must be found whatever becomes of the others.
func (c *Cache) Accounts(names []string) ([]pam.Account, error) {
	ask := func() ([]pam.Account, error) { return c.Directory.Accounts(names) }
	if len(names) > 1 {
		return recall(c, &c.accounts, strings.Join(names, ":"), ask)
	}
	return recall(c, &c.accounts, strings.Join(names, ":"), ask, names...)
}

// Doubt implements Directory.
func (c *Cache) Doubt(name string) error {
	_, err := recall(c, &c.answers, name, func() (bool, error) { return false, c.Directory.Doubt(name) }, name)
	return err
}

// InGroups implements Directory.
func (c *Cache) InGroups(a pam.Account, groups []string) (bool, error) {
	key := fmt.Sprintf("%v %q", a, groups)
	return recall(c, &c.answers, key, func() (bool, error) { return c.Directory.InGroups(a, groups) }, a.Name)
}

// SID implements Directory.
func (c *Cache) SID(a pam.Account) (string, error) {
	return recall(c, &c.sids, fmt.Sprint(a), func() (string, error) { return c.Directory.SID(a) }, a.Name)
}

// Owners implements Directory.
func (c *Cache) Owners(der []byte) ([]string, error) {
	return recall(c, &c.owners, string(der), func() ([]string, error) { return c.Directory.Owners(der) }, "")
}
