// Package company imagines a company's directory, CA and configuration, for the unit tests of
// the decision and of telnetsctl's reports. The system tests use a real domain. It is not a public API.
package company

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"telnetsd/conf"
	"telnetsd/pam"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// Person is an entry of a Directory.
type Person struct {
	Name     string
	UID      uint32
	UPN, SID string
	Groups   []string
	// Local means that the name must be spelled exactly, and goes before the directory's, as in /etc/passwd.
	Local bool
}

// Directory answers as NSS does with the files and sssd: it ignores case, and resolves UPNs.
type Directory struct {
	People []Person
	// Mapped holds the accounts to which sssd maps any certificate.
	Mapped []string
	// Down, if set, is the doubt about every "no". The people stay known, as from a cache.
	Down error
	// Questions counts the calls.
	Questions int
}

// New returns a directory with a few people, and the local accounts root and deploy.
func New() *Directory {
	return &Directory{People: []Person{
		{Name: "root", Local: true},
		{Name: "deploy", UID: 999, Local: true},
		{Name: "ann.lee", UID: 70001, UPN: "ann.lee@corp.example", SID: "S-1-5-21-1-1101", Groups: []string{"staff"}},
		{Name: "nina", UID: 70002, UPN: "nina@corp.example", SID: "S-1-5-21-1-1102", Groups: []string{"staff", "sre"}},
		{Name: "pmiller", UID: 70003, UPN: "paul.miller@corp.example", Groups: []string{"staff"}},
		{Name: "mlee", UID: 70004, UPN: "mike@corp.example", SID: "S-1-5-21-1-1104", Groups: []string{"staff", "sre"}},
		{Name: "mlee2", UID: 70005, UPN: "mlee@mail.example", SID: "S-1-5-21-1-1105", Groups: []string{"temps"}},
		{Name: "otto", UID: 70006, UPN: "otto@corp.example"},
	}}
}

// Person returns the entry to which a name leads, or nil.
func (d *Directory) Person(name string) *Person {
	i := slices.IndexFunc(d.People, func(p Person) bool {
		return p.Name == name || !p.Local && (strings.EqualFold(p.Name, name) || strings.EqualFold(p.UPN, name))
	})
	if i < 0 {
		return nil
	}
	return &d.People[i]
}

// Delete removes a person.
func (d *Directory) Delete(name string) {
	d.People = slices.DeleteFunc(d.People, func(p Person) bool { return p.Name == name })
}

// Accounts resolves the names that it knows.
func (d *Directory) Accounts(names []string) (accounts []pam.Account, _ error) {
	d.Questions++
	for _, name := range names {
		if p := d.Person(name); p != nil {
			accounts = append(accounts, pam.Account{Name: p.Name, UID: p.UID, GID: p.UID, Home: "/", Shell: "/bin/sh"})
		}
	}
	return accounts, nil
}

// IsLocal reports whether the name is that of a local account.
func (d *Directory) IsLocal(name string) bool {
	p := d.Person(name)
	return p != nil && p.Local
}

// Doubt returns Down.
func (d *Directory) Doubt(string) error {
	d.Questions++
	return d.Down
}

// InGroups reports whether the account is in one of the groups.
func (d *Directory) InGroups(account pam.Account, groups []string) (bool, error) {
	d.Questions++
	held := d.Person(account.Name).Groups
	if slices.ContainsFunc(groups, func(group string) bool { return slices.Contains(held, group) }) {
		return true, nil
	}
	return false, d.Down
}

// SID returns the account's SID.
func (d *Directory) SID(account pam.Account) (string, error) {
	d.Questions++
	if sid := d.Person(account.Name).SID; sid != "" {
		return sid, nil
	}
	return "", d.Down
}

// Owners returns Mapped.
func (d *Directory) Owners([]byte) ([]string, error) {
	d.Questions++
	if len(d.Mapped) == 0 {
		return nil, d.Down
	}
	return d.Mapped, nil
}

// Getent returns the lines that getent would print for the databases group and initgroups.
// It lists no accounts.
func (d *Directory) Getent(database string, keys []string) (lines []string, _ error) {
	d.Questions++
	gids, members := map[string]int{}, map[string][]string{}
	for _, p := range d.People {
		for _, group := range p.Groups {
			if gids[group] == 0 {
				gids[group] = 500000 + len(gids)
			}
			members[group] = append(members[group], p.Name)
		}
	}
	for _, key := range keys {
		if database == "group" && gids[key] != 0 {
			lines = append(lines, fmt.Sprintf("%s:*:%d:%s", key, gids[key], strings.Join(members[key], ",")))
		} else if p := d.Person(key); database == "initgroups" && p != nil {
			words := []string{key}
			for _, group := range p.Groups {
				words = append(words, strconv.Itoa(gids[group]))
			}
			lines = append(lines, strings.Join(words, " "))
		}
	}
	return lines, nil
}

// Site is a configuration whose client_ca "corp" trusts CA.
type Site struct {
	*conf.Config
	CA *pki.Cert
}

// Load writes a configuration with this policy to a temporary folder, and loads it.
func Load(t testing.TB, policy string) Site {
	t.Helper()
	dir, ca := t.TempDir(), pki.NewCA("corp")
	server := ca.Server()
	const blocks = `tls {; certificate = "s.crt"; key = "s.key"; }; client_ca "corp" {; certificate = "ca.crt"; }; `
	for name, data := range map[string][]byte{
		"ca.crt": ca.PEM(), "s.crt": server.PEM(), "s.key": server.KeyPEM(),
		"telnetsd.hcl": []byte(strings.ReplaceAll(blocks+policy, "; ", "\n")),
	} {
		kit.Check(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
	cfg, err := conf.LoadPolicy(filepath.Join(dir, "telnetsd.hcl"))
	kit.Check(t, err)
	return Site{cfg, ca}
}

// Rule spells a rule block whose lines are divided by "; ".
func Rule(name, lines string) string { return fmt.Sprintf("rule %q {\n%s\n}\n", name, lines) }

// UPN gives a certificate a user principal name as its only alternative name.
func UPN(upn string) pki.Option {
	value := asn1.RawValue{Tag: asn1.TagUTF8String, Bytes: []byte(upn)}
	return otherName(asn1.ObjectIdentifier{2, 5, 29, 17}, asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 311, 20, 2, 3}, value)
}

// SID gives a certificate Microsoft's SID extension.
func SID(sid string) pki.Option {
	extension := asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 311, 25, 2}
	return otherName(extension, append(extension, 1), asn1.RawValue{Tag: asn1.TagOctetString, Bytes: []byte(sid)})
}

func otherName(extension, kind asn1.ObjectIdentifier, value asn1.RawValue) pki.Option {
	type name struct {
		Kind  asn1.ObjectIdentifier
		Value asn1.RawValue
	}
	// None of these values can fail to encode.
	inner, _ := asn1.Marshal(value)
	wrapped := asn1.RawValue{Class: asn1.ClassContextSpecific, IsCompound: true, Bytes: inner}
	other, _ := asn1.MarshalWithParams(name{kind, wrapped}, "tag:0")
	names, _ := asn1.Marshal([]asn1.RawValue{{FullBytes: other}})
	return pki.With(func(c *x509.Certificate) {
		c.ExtraExtensions = append(c.ExtraExtensions, pkix.Extension{Id: extension, Value: names})
	})
}
