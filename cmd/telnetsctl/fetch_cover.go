package main

import (
	"crypto/x509"
	"slices"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/crl"
)

// coverage tells whose certificates a set of lists would cover, before any client has
// shown one. It looks at one client_ca alone, and so may miss a list that another has.
type coverage struct {
	authority *conf.CA
	lists     []*crl.List
	now       time.Time
}

// orphan returns a key of the CA whose certificates the list old covered before,
// and the lists of c do not, or nil.
func (c coverage) orphan(old *crl.List, before coverage) *x509.Certificate {
	if old.IsDelta() {
		return nil
	}
	for _, issuer := range c.authority.Certificates {
		signsCertificates := issuer.IsCA || issuer.Version < 3
		if signsCertificates && c.now.Before(issuer.NotAfter) && before.speaksFor(old, issuer) &&
			!c.covers(issuer, old.Scope) {
			return issuer
		}
	}
	return nil
}

// covers reports whether a complete list covers what issuer has signed within a scope.
func (c coverage) covers(issuer *x509.Certificate, scope crl.Scope) bool {
	return slices.ContainsFunc(c.lists, func(list *crl.List) bool {
		return !list.IsDelta() && (list.Scope.Equal(scope) || list.Scope.Equal(crl.Scope{})) &&
			c.speaksFor(list, issuer)
	})
}

// speaksFor reports whether a list is from issuer's own key, or from another key of that
// name which has a valid certificate under the same anchor (RFC 5280, section 6.3.3 f).
func (c coverage) speaksFor(list *crl.List, issuer *x509.Certificate) bool {
	if !crl.SameName(list.Issuer.RawSubject, issuer.RawSubject) {
		return false
	}
	return list.Covers(issuer) || slices.ContainsFunc(c.authority.Certificates, func(signer *x509.Certificate) bool {
		inDate := c.now.After(signer.NotBefore) && c.now.Before(signer.NotAfter)
		return list.Covers(signer) && inDate && crl.SameSigner(c.anchorOf(signer), c.anchorOf(issuer)) &&
			!c.vouchesForItself(signer)
	})
}

// vouchesForItself reports whether signer is a rollover certificate that needs a
// list, and has none but from its own key.
func (c coverage) vouchesForItself(signer *x509.Certificate) bool {
	anchor := c.anchorOf(signer)
	needsNone := signer == anchor ||
		c.authority.OfflineRoot && signer.IsCA && crl.SameName(signer.RawIssuer, anchor.RawSubject)
	return isSelfIssued(signer) && !needsNone && !slices.ContainsFunc(c.lists, func(list *crl.List) bool {
		return !list.IsDelta() && !list.Covers(signer) && list.Scope.Includes(signer) &&
			crl.SameName(list.Issuer.RawSubject, signer.RawIssuer)
	})
}

// anchorOf follows a certificate's issuers for as long as the client_ca holds them.
func (c coverage) anchorOf(top *x509.Certificate) *x509.Certificate {
	rest := slices.Clone(c.authority.Certificates)
	for i := issuerIndex(top, rest); i >= 0; i = issuerIndex(top, rest) {
		top = rest[i]
		rest = slices.Delete(rest, i, i+1)
	}
	return top
}
