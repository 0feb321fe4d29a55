package conf

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"net/netip"
	"slices"
	"strings"
	"time"

	"telnetsd/conf/dn"
	"telnetsd/conf/syntax"
)

const ruleKeys = "ca common_name organizational_unit email dns uri subject spki_sha256 from expires anonymous " +
	"accounts account_from password profiles allow_root deny"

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

// AccountSource says which field of a certificate names the account.
type AccountSource string

// The values of a rule's account_from key.
const (
	FromCommonName AccountSource = "common_name"
	FromEmailUser  AccountSource = "email_user"
)

// Pin is the SHA-256 of a certificate's SubjectPublicKeyInfo.
type Pin [sha256.Size]byte

// Rule is a rule block. A condition that is empty holds for everyone.
type Rule struct {
	Name     string
	Position Position

	CA                  string
	CommonNames         []string
	OrganizationalUnits []string
	Emails              []string
	DNSNames            []string
	URIs                []string
	Subjects            []dn.Name
	Pins                []Pin
	From                []netip.Prefix
	Expires             time.Time

	Accounts    []string
	AccountFrom AccountSource
	Password    Password
	Profiles    []string

	Anonymous, AllowRoot, Deny bool
}

func (l *loader) decodeRule(block *syntax.Node) {
	known := len(l.faults)
	r := Rule{Name: block.Text, Position: l.at(block), Profiles: []string{DefaultProfile}}
	for i := range block.Children {
		n := &block.Children[i]
		if !l.decodeCondition(&r, n) && !l.decodeOutcome(&r, n) {
			l.unknown(n, "in a rule block", ruleKeys)
		}
	}
	if len(l.faults) == known {
		if message, suggestion := r.contradiction(); message != "" {
			l.failRule(&r, message, suggestion)
		}
	}
	l.config.Rules = append(l.config.Rules, r)
}

func (l *loader) decodeCondition(r *Rule, n *syntax.Node) bool {
	switch n.Name {
	case "ca":
		r.CA = l.text(n)
	case "common_name":
		r.CommonNames = filledList(l, n, (*loader).text)
	case "organizational_unit":
		r.OrganizationalUnits = filledList(l, n, (*loader).text)
	case "email":
		r.Emails = filledList(l, n, (*loader).email)
	case "dns":
		r.DNSNames = filledList(l, n, (*loader).text)
	case "uri":
		r.URIs = filledList(l, n, (*loader).text)
	case "subject":
		r.Subjects = filledList(l, n, (*loader).subject)
	case "spki_sha256":
		r.Pins = filledList(l, n, (*loader).pin)
	case "from":
		r.From = filledList(l, n, (*loader).network)
	case "expires":
		r.Expires = parsed(l, n, parseDate)
	case "anonymous":
		r.Anonymous = l.boolean(n)
	default:
		return false
	}
	return true
}

func (l *loader) decodeOutcome(r *Rule, n *syntax.Node) bool {
	switch n.Name {
	case "accounts":
		r.Accounts = filledList(l, n, (*loader).account)
	case "account_from":
		r.AccountFrom = AccountSource(l.choice(n, string(FromCommonName), string(FromEmailUser)))
	case "password":
		r.Password = Password(l.choice(n, string(PasswordPAM), string(PasswordLogin)))
	case "profiles":
		r.Profiles = filledList(l, n, (*loader).text)
	case "allow_root":
		r.AllowRoot = l.boolean(n)
	case "deny":
		r.Deny = l.boolean(n)
	default:
		return false
	}
	return true
}

func (l *loader) failRule(r *Rule, message, suggestion string) {
	l.fail(r.Position, fmt.Sprintf("rule %q %s", r.Name, message), suggestion)
}

// contradiction finds keys that are missing or do not go together.
func (r *Rule) contradiction() (message, suggestion string) {
	conditions := len(r.CommonNames) + len(r.OrganizationalUnits) + len(r.Emails) + len(r.DNSNames) +
		len(r.URIs) + len(r.Subjects) + len(r.Pins)
	namesAccount := len(r.Accounts) > 0 || r.AccountFrom != ""
	switch {
	case !r.Anonymous && conditions == 0:
		return "has no condition on the certificate", "add common_name, organizational_unit, email, dns, uri, subject or spki_sha256, or anonymous = true"
	case r.Anonymous && (conditions > 0 || r.CA != "" || r.AccountFrom != ""):
		return "is anonymous, but refers to a certificate", "write one rule for clients with a certificate and one for those without"
	case r.Deny:
		return "", ""
	case r.Password == PasswordLogin && namesAccount:
		return `has password = "login", which cannot be held to certain accounts`, `use password = "pam", or remove accounts and account_from`
	case r.Password != PasswordLogin && !namesAccount:
		return "names no account", `add accounts = ["NAME"] or account_from`
	case len(r.Accounts) > 0 && r.AccountFrom != "":
		return "has both accounts and account_from", "keep one of the two"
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
		profile, found := l.config.Profiles[name]
		switch {
		case !found:
			l.failRule(r, fmt.Sprintf("names the unknown profile %q", name), suggest(name, slices.Sorted(maps.Keys(l.config.Profiles))))
		case r.Deny:
		case r.Anonymous && r.Password == PasswordNone && profile.Command == nil:
			l.failRule(r, fmt.Sprintf("would give anyone a shell through profile %q", name), "add a password, or name only profiles that have a command")
		case r.Password == PasswordLogin && profile.Command != nil:
			l.failRule(r, fmt.Sprintf(`has password = "login", which starts a shell and not the command of profile %q`, name), `use password = "pam"`)
		}
	}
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
		l.fail(at, who+" must say which client_ca it means, as there are several", fmt.Sprintf("add a key such as ca = %q", names[0]))
	default:
		l.fail(at, fmt.Sprintf("%s names the unknown client_ca %q", who, name), suggest(name, names))
	}
	return name
}

func (l *loader) subject(n *syntax.Node) dn.Name { return parsed(l, n, dn.Parse) }

func (l *loader) pin(n *syntax.Node) Pin { return parsed(l, n, parsePin) }

func (l *loader) account(n *syntax.Node) string {
	if n.Text == anyAccount {
		return anyAccount
	}
	return parsed(l, n, accountName)
}

func (l *loader) email(n *syntax.Node) string {
	return parsed(l, n, func(pattern string) (string, error) {
		if !strings.Contains(pattern, "@") {
			return "", errors.New(`an address has an @, which * does not cross; write it as "*@example.com"`)
		}
		return pattern, nil
	})
}

func parsePin(spelling string) (Pin, error) {
	spelling = strings.TrimPrefix(strings.TrimSpace(spelling), "sha256//")
	if raw, err := hex.DecodeString(strings.ReplaceAll(spelling, ":", "")); err == nil && len(raw) == sha256.Size {
		return Pin(raw), nil
	}
	if raw, err := base64.RawStdEncoding.DecodeString(strings.TrimSuffix(spelling, "=")); err == nil && len(raw) == sha256.Size {
		return Pin(raw), nil
	}
	return Pin{}, errors.New("not a SHA-256 hash; write 64 hex digits or 44 characters of base64, as telnetsctl explain prints it")
}

func parseDate(spelling string) (time.Time, error) {
	for _, layout := range [...]string{time.DateOnly, time.RFC3339} {
		if date, err := time.ParseInLocation(layout, spelling, time.UTC); err == nil && !date.IsZero() {
			return date, nil
		}
	}
	return time.Time{}, errors.New(`not a date; write it as "2030-01-31" or "2030-01-31T18:00:00+01:00"`)
}

// CheckAccountName refuses text that login or NSS could take for an option, a
// uid or a path.
func CheckAccountName(name string) error {
	const maxLength = 255 // LOGIN_NAME_MAX, less its NUL
	switch {
	case strings.Trim(name, "0123456789") == "":
		return errors.New("an account is given by name, not by number")
	case name[0] == '-' || name[0] == '+' || name == "." || name == "..":
		return errors.New("an account name cannot start with - or +, or be only dots")
	case len(name) > maxLength || printable(name) != name || strings.ContainsAny(name, " /:,*"):
		return fmt.Errorf("an account name has at most %d printable bytes, and no space or any of /:,*", maxLength)
	}
	return nil
}

func accountName(name string) (string, error) { return name, CheckAccountName(name) }
