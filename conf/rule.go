package conf

import (
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"telnetsd/conf/dn"
	"telnetsd/conf/spki"
	"telnetsd/conf/syntax"
	"telnetsd/conf/text"
)

// minRecheck is the shortest recheck_account. Each check starts a process and may ask a domain controller.
const minRecheck = 10 * time.Second

// anyAccount is the entry of accounts that leaves the choice to the password prompt.
const anyAccount = "*"

// Password says who asks for a password, if anyone.
type Password string

// The values of a rule's password key.
const (
	PasswordNone  Password = ""
	PasswordPAM   Password = "pam"
	PasswordLogin Password = "login"
)

// AccountSource says what names the holder of a certificate.
type AccountSource string

// The values of a rule's account_from key.
const (
	FromCommonName AccountSource = "common_name"
	FromUserID     AccountSource = "user_id"
	FromEmail      AccountSource = "email"
	FromEmailUser  AccountSource = "email_user"
	FromUPN        AccountSource = "upn"
	FromUPNUser    AccountSource = "upn_user"
	FromSSSD       AccountSource = "sssd" // No field names the holder: sssd's own mapping rules do.
)

// Pin is the SHA-256 of a certificate's SubjectPublicKeyInfo.
type Pin = spki.Pin

// Rule is a rule block. A condition that is empty holds for everyone.
type Rule struct {
	Name     string
	Position Position

	CA                  string
	CommonNames         []string
	UserIDs             []string
	OrganizationalUnits []string
	UPNs                []string // in lower case
	Emails              []string
	DNSNames            []string
	URIs                []string
	Subjects            []dn.Name
	Subtrees            []dn.Name
	Pins                []Pin
	From                []netip.Prefix
	Expires             time.Time
	MemberOf            []string // groups, of which the holder must be in one

	Accounts    []string
	AccountFrom AccountSource
	Groups      []string
	Password    Password
	Profiles    []string
	// RecheckAccount is how often PAM is asked about an open session's account. Zero is never.
	RecheckAccount time.Duration

	AnyCertificate, Anonymous, AllowRoot, Deny bool
}

func (l *loader) decodeRule(block *syntax.Node) {
	known := len(l.faults)
	r := Rule{Name: block.Text, Position: l.at(block), Profiles: []string{DefaultProfile}}
	patterns := func(n *syntax.Node) {
		i := nameCondition(n.Name)
		pattern := func(l *loader, n *syntax.Node) string { return l.pattern(n, i) }
		*nameConditions[i].patterns(&r) = filledList(l, n, pattern)
	}
	l.decodeKeys(block.Children, "in a rule block", []key{
		{"ca", func(n *syntax.Node) { r.CA = l.text(n) }},
		{"common_name", patterns}, {"user_id", patterns}, {"organizational_unit", patterns},
		{"upn", patterns}, {"email", patterns}, {"dns", patterns}, {"uri", patterns},
		{"subject", func(n *syntax.Node) { r.Subjects = filledList(l, n, (*loader).subject) }},
		{"subject_under", func(n *syntax.Node) { r.Subtrees = filledList(l, n, (*loader).subject) }},
		{"spki_sha256", func(n *syntax.Node) { r.Pins = filledList(l, n, (*loader).pin) }},
		{"any_certificate", func(n *syntax.Node) { r.AnyCertificate = l.boolean(n) }},
		{"from", func(n *syntax.Node) { r.From = filledList(l, n, (*loader).network) }},
		{"expires", func(n *syntax.Node) { r.Expires = parsed(l, n, parseDate) }},
		{"anonymous", func(n *syntax.Node) { r.Anonymous = l.boolean(n) }},
		{"member_of", func(n *syntax.Node) { r.MemberOf = filledList(l, n, (*loader).group) }},

		{"accounts", func(n *syntax.Node) { r.Accounts = filledList(l, n, (*loader).account) }},
		{"account_from", func(n *syntax.Node) { r.AccountFrom = l.accountSource(n) }},
		{"groups", func(n *syntax.Node) { r.Groups = filledList(l, n, (*loader).group) }},
		{"password", func(n *syntax.Node) { r.Password = l.password(n) }},
		{"profiles", func(n *syntax.Node) { r.Profiles = filledList(l, n, (*loader).text) }},
		{"allow_root", func(n *syntax.Node) { r.AllowRoot = l.boolean(n) }},
		{"recheck_account", func(n *syntax.Node) { r.RecheckAccount = l.duration(n, minRecheck) }},
		{"deny", func(n *syntax.Node) { r.Deny = l.boolean(n) }},
	})
	if len(l.faults) == known {
		if message, suggestion := r.contradiction(); message != "" {
			l.failRule(&r, message, suggestion)
		}
	}
	l.config.Rules = append(l.config.Rules, r)
}

func (l *loader) accountSource(n *syntax.Node) AccountSource {
	return AccountSource(l.choice(n, string(FromCommonName), string(FromUserID),
		string(FromEmail), string(FromEmailUser), string(FromUPN), string(FromUPNUser), string(FromSSSD)))
}

func (l *loader) password(n *syntax.Node) Password {
	return Password(l.choice(n, string(PasswordPAM), string(PasswordLogin)))
}

func (l *loader) failRule(r *Rule, message, suggestion string) {
	l.fail(r.Position, fmt.Sprintf("rule %q %s", r.Name, message), suggestion)
}

// contradiction finds keys that are missing or do not go together.
func (r *Rule) contradiction() (message, suggestion string) {
	conditions := len(r.Subjects) + len(r.Subtrees) + len(r.Pins)
	for _, condition := range nameConditions {
		conditions += len(*condition.patterns(r))
	}
	namesAccount := len(r.Accounts) > 0 || r.AccountFrom != ""
	switch {
	case r.AnyCertificate && (conditions > 0 || r.Anonymous):
		return "is for any certificate, but has a condition that narrows it", "remove one of the two"
	case !r.Anonymous && !r.AnyCertificate && conditions == 0:
		return "has no condition on the certificate",
			"add one such as common_name, upn, subject or spki_sha256; or any_certificate = true, or anonymous = true"
	case r.Anonymous && (conditions > 0 || r.CA != "" || r.AccountFrom != ""):
		return "is anonymous, but refers to a certificate",
			"write one rule for clients with a certificate and one for those without"
	case len(r.MemberOf) > 0 && r.AccountFrom == "":
		return "has member_of, but no account_from to say whose groups are meant",
			`add account_from, such as "upn"; to test the account that is given, use groups`
	case r.Deny && len(r.Groups) > 0:
		return "denies by certificate, before any account is known, so groups has no meaning there",
			"use member_of and account_from to deny the members of a group, or use deny_accounts"
	case r.Deny:
		return "", ""
	case r.Password == PasswordLogin && len(r.Groups) > 0:
		return `has password = "login", which cannot be held to certain groups`,
			`use password = "pam" and accounts = ["*"]`
	case r.AccountFrom == FromUPNUser && len(r.UPNs) == 0:
		return `has account_from = "upn_user" but no upn condition, so a user of any domain would get an account`,
			`add upn = ["*@example.com"] with your domain`
	case r.Password == PasswordLogin && namesAccount:
		return `has password = "login", which cannot be held to certain accounts`,
			`use password = "pam", or remove accounts and account_from`
	case r.Password != PasswordLogin && !namesAccount:
		return "names no account", `add accounts = ["NAME"] or account_from`
	case slices.Contains(r.Accounts, anyAccount) && r.AccountFrom != "":
		return `has both accounts = ["*"] and account_from`, "name the shared accounts, or keep one of the two keys"
	case slices.Contains(r.Accounts, anyAccount) && len(r.Accounts) > 1:
		return `lists "*" among other accounts`, `write accounts = ["*"], or only names`
	case slices.Contains(r.Accounts, anyAccount) && r.Password == PasswordNone:
		return "would give any account without a password", `add password = "pam", or name the accounts`
	}
	return "", ""
}

// linkRule checks the names of CAs and profiles that the rule uses.
func (l *loader) linkRule(r *Rule) {
	if !r.Anonymous {
		r.CA = l.linkCA(r.CA, r.Position, "rule", r.Name)
	}
	for _, name := range r.Profiles {
		found := l.linkProfile(name, r.Position, "rule", r.Name)
		if message, suggestion := r.unfitFor(l.config.Profiles[name]); found && message != "" {
			l.failRule(r, message, suggestion)
		}
	}
}

// linkProfile reports whether the profile that a rule or test names is defined.
func (l *loader) linkProfile(name string, at Position, kind, user string) bool {
	_, found := l.config.Profiles[name]
	if !found {
		l.fail(at, fmt.Sprintf("%s %q names the unknown profile %q", kind, user, name),
			text.Suggest(name, slices.Sorted(maps.Keys(l.config.Profiles))))
	}
	return found
}

// unfitFor says why the rule may not name the profile, if it may not.
func (r *Rule) unfitFor(profile Profile) (message, suggestion string) {
	switch {
	case r.Deny:
	case r.Anonymous && r.Password == PasswordNone && profile.Command == nil:
		return fmt.Sprintf("would give anyone a shell through profile %q", profile.Name),
			"add a password, or name only profiles that have a command"
	case r.Password == PasswordLogin && profile.Command != nil:
		return fmt.Sprintf(`has password = "login", which starts a shell and not the command of profile %q`,
				profile.Name),
			`use password = "pam" and accounts = ["*"]`
	}
	return "", ""
}

// linkCA returns the client_ca that a rule or test names or implies.
func (l *loader) linkCA(name string, at Position, kind, user string) string {
	cas := l.config.CAs
	if _, found := l.defined[definition{"client_ca", name}]; found {
		return name
	}
	if name == "" && len(cas) == 1 {
		return cas[0].Name
	}
	var names []string
	for i := range cas {
		names = append(names, cas[i].Name)
	}
	switch who := fmt.Sprintf("%s %q", kind, user); {
	case len(cas) == 0:
		l.fail(at, who+" needs a certificate, but no CA is trusted", `add client_ca "NAME" { certificate = "ca.crt" }`)
	case name == "":
		l.fail(at, who+" must say which client_ca it means, as there are several",
			fmt.Sprintf("add a key such as ca = %q", names[0]))
	default:
		l.fail(at, fmt.Sprintf("%s names the unknown client_ca %q", who, name), text.Suggest(name, names))
	}
	return name
}

func (l *loader) subject(n *syntax.Node) dn.Name { return parsed(l, n, dn.Parse) }

func (l *loader) pin(n *syntax.Node) Pin { return parsed(l, n, spki.Parse) }

func (l *loader) group(n *syntax.Node) string { return parsed(l, n, groupName) }

func (l *loader) account(n *syntax.Node) string {
	if n.Text == anyAccount {
		return anyAccount
	}
	return parsed(l, n, accountName)
}

// pattern decodes one entry of the condition that has this index in nameConditions.
func (l *loader) pattern(n *syntax.Node, condition int) string {
	return parsed(l, n, func(pattern string) (string, error) {
		if nameConditions[condition].field == emailField && !strings.Contains(pattern, "@") {
			return "", errors.New(`an address has an @, which * does not cross; write it as "*@example.com"`)
		}
		if condition == upns {
			pattern = lowerUPN(pattern)
		}
		return pattern, nil
	})
}

func parseDate(spelling string) (time.Time, error) {
	for _, layout := range [...]string{time.DateOnly, time.RFC3339} {
		if date, err := time.ParseInLocation(layout, spelling, time.UTC); err == nil && !date.IsZero() {
			return date, nil
		}
	}
	return time.Time{}, errors.New(`not a date; write it as "2030-01-31" or "2030-01-31T18:00:00+01:00"`)
}
