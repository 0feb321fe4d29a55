// Package ruleindex finds, among thousands of rules, the few that can concern one certificate
// or one other rule. It decides nothing: it only leaves out rules that cannot match.
package ruleindex

import (
	"crypto/x509"
	"net/url"
	"slices"
	"strings"

	"telnetsd/conf"
	"telnetsd/conf/dn"
	"telnetsd/conf/spki"
)

// A field is a kind of name by which rules are filed.
type field int

// The fields, from the one that singles out the fewest clients. A rule is filed under
// the first for which it lists only literal values, and is general if there is none.
const (
	pins field = iota
	commonNames
	userIDs
	upns
	emails
	dnsNames
	uris
	subjects
	units
	general
)

// names holds the values of a rule or a certificate, by field.
type names [general][]string

type key struct {
	field field
	value string
}

// Index holds the positions of a configuration's rules.
type Index struct {
	cfg     *conf.Config
	filed   map[key][]int
	general []int
	denials [general + 1][]int // the rules that deny, by the field under which they are filed
}

// New indexes the rules of cfg, which must not change afterwards.
func New(cfg *conf.Config) *Index {
	x := &Index{cfg: cfg, filed: map[key][]int{}}
	for i := range cfg.Rules {
		rule := &cfg.Rules[i]
		f, keys := filing(rule)
		for _, k := range keys {
			x.filed[k] = append(x.filed[k], i)
		}
		if f == general {
			x.general = append(x.general, i)
		}
		if rule.Deny {
			x.denials[f] = append(x.denials[f], i)
		}
	}
	return x
}

// filing returns the field under which a rule is filed, and its keys there.
func filing(rule *conf.Rule) (field, []key) {
	for i, values := range namesOfRule(rule) {
		f := field(i)
		// A rule that denies also matches subjects that are spelled quite differently.
		if len(values) == 0 || f == subjects && rule.Deny {
			continue
		}
		keys := keysOf(f, values)
		if !slices.ContainsFunc(keys, func(k key) bool { return f != pins && strings.Contains(k.value, "*") }) {
			return f, keys
		}
	}
	return general, nil
}

// keysOf gives one key to all the spellings that any rule takes for the same name.
func keysOf(f field, values []string) (keys []key) {
	for _, value := range values {
		if decoded, err := url.PathUnescape(value); f == uris && err == nil {
			value = decoded
		}
		if f != pins {
			value = strings.ReplaceAll(dn.Fold(value), ".", "")
		}
		keys = append(keys, key{f, value})
	}
	return keys
}

func namesOfRule(r *conf.Rule) names {
	n := names{
		commonNames: r.CommonNames, userIDs: r.UserIDs, upns: r.UPNs, emails: r.Emails, dnsNames: r.DNSNames,
		uris: r.URIs, units: r.OrganizationalUnits,
	}
	for _, pin := range r.Pins {
		n[pins] = append(n[pins], string(pin[:]))
	}
	for _, subject := range r.Subjects {
		n[subjects] = append(n[subjects], subject.String())
	}
	return n
}

// namesOfCertificate reports false if one of the names cannot be read, and so could be any.
func namesOfCertificate(leaf *x509.Certificate) (names, bool) {
	subject, subjectErr := dn.FromDER(leaf.RawSubject)
	principals, upnErr := conf.UPNs(leaf)
	pin := spki.Of(leaf)
	n := names{
		pins: {string(pin[:])}, commonNames: subject.Values(dn.CommonName), userIDs: subject.Values(dn.UserID),
		upns: principals, emails: leaf.EmailAddresses, dnsNames: leaf.DNSNames, subjects: {subject.String()},
		units: subject.Values(dn.OrganizationalUnit),
	}
	for _, uri := range leaf.URIs {
		n[uris] = append(n[uris], uri.String())
	}
	opaque := slices.ContainsFunc([]dn.Type{dn.CommonName, dn.UserID, dn.OrganizationalUnit}, subject.HasOpaque)
	return n, subjectErr == nil && upnErr == nil && !opaque
}

// find returns, in order, the rules before end that are general or are filed under one of the names.
func (x *Index) find(n names, end int) []conf.Rule {
	found := slices.Clone(before(x.general, end))
	for f, values := range n {
		for _, k := range keysOf(field(f), values) {
			found = append(found, before(x.filed[k], end)...)
		}
	}
	return x.rulesAt(found)
}

func before(positions []int, end int) []int {
	n, _ := slices.BinarySearch(positions, end)
	return positions[:n]
}

func (x *Index) rulesAt(positions []int) []conf.Rule {
	slices.Sort(positions)
	positions = slices.Compact(positions)
	rules := make([]conf.Rule, len(positions))
	for i, position := range positions {
		rules[i] = x.cfg.Rules[position]
	}
	return rules
}

// For returns, in order, the rules that may match a certificate.
func (x *Index) For(leaf *x509.Certificate) []conf.Rule {
	n, readable := namesOfCertificate(leaf)
	if !readable {
		return slices.Clone(x.cfg.Rules)
	}
	return x.find(n, len(x.cfg.Rules))
}

// Covering returns, in order, the rules before position end that may match every client that rule does.
func (x *Index) Covering(rule *conf.Rule, end int) []conf.Rule {
	return x.find(namesOfRule(rule), end)
}

// Denials returns, in order, up to limit rules before position i that deny, and that may
// match some client of the rule at i. It reports whether there are more.
func (x *Index) Denials(i, limit int) (_ []conf.Rule, more bool) {
	rule := &x.cfg.Rules[i]
	own, keys := filing(rule)
	var found []int
	for f, positions := range x.denials {
		// A certificate that is admitted by name has one common name and one user id.
		if field(f) != own || own != commonNames && own != userIDs && own != pins {
			positions = before(positions, i)
			found = append(found, positions[:min(len(positions), limit+1)]...)
		}
	}
	for _, k := range keys {
		found = append(found, before(x.filed[k], i)...)
	}
	rules := slices.DeleteFunc(x.rulesAt(found), func(r conf.Rule) bool { return !r.Deny })
	return rules[:min(len(rules), limit)], len(rules) > limit
}
