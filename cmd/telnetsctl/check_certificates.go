package main

import (
	"crypto/x509"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/conf"
	"telnetsd/conf/crl"
	"telnetsd/conf/dn"
	"telnetsd/handler/serverkey"
	"telnetsd/handler/trust"
)

func (c *checker) checkServerIdentity() {
	tls := &c.cfg.TLS
	if err := tls.ReadFiles(); outOfReach(err) {
		c.add(severityNote, tls.Position, "", "the key %s cannot be read from here, so it was not checked", tls.KeyFile)
	} else if err != nil {
		c.add(severityError, tls.Position, "", "%v", err)
		return
	} else if err := serverkey.Try(c.cfg); err != nil {
		c.add(severityError, tls.Position, "", "the server cannot sign: %v", err)
	}
	at := inFile(tls.CertificateFile)
	chain, err := readCertificates(tls.CertificateFile)
	if err != nil {
		c.add(severityError, tls.Position, "", "%v", err)
		return
	}
	c.checkServerChain(at, chain)
	if len(tls.Chain) > 0 {
		chain = tls.Chain
	}
	leaf := chain[0]
	if !tls.Algorithms.AllowsLeaf(leaf.PublicKey) {
		c.add(severityError, at, `set algorithms = "interop"`, "the key is %s, which algorithms = %q does not allow",
			conf.KeyType(leaf.PublicKey), tls.Algorithms)
	}
	if len(leaf.DNSNames)+len(leaf.IPAddresses) == 0 {
		c.add(severityWarning, at, "get one with a subjectAltName",
			"the certificate has no host name or address that telnets would accept")
	}
	usages := leaf.ExtKeyUsage
	if len(usages) > 0 && !slices.Contains(usages, x509.ExtKeyUsageServerAuth) &&
		!slices.Contains(usages, x509.ExtKeyUsageAny) {
		c.add(severityError, at, "get one with the serverAuth usage",
			"the certificate is not for a server, so clients refuse it")
	}
	c.checkDates(severityError, at, leaf, "run "+c.inv.suggest("renew")+", or renew it where it was issued")
	for _, intermediate := range chain[1:] {
		c.checkDates(severityWarning, at, intermediate, "get the current chain from the CA")
	}
}

// checkServerChain warns if a client that trusts only the root would find a link
// missing. A root that this machine does not know looks like any other CA, so
// the file is given the benefit of the doubt once it has one issuer.
func (c *checker) checkServerChain(at conf.Position, chain []*x509.Certificate) {
	top, rest := chain[0], slices.Clone(chain[1:])
	for i := issuerIndex(top, rest); i >= 0; i = issuerIndex(top, rest) {
		top = rest[i]
		rest = slices.Delete(rest, i, i+1)
	}
	if isSelfIssued(top) {
		return
	}
	// The built-in CA may issue the server's certificate without being a client_ca.
	known, _ := readCertificates(filepath.Join(c.inv.dir(), caCertificateFile))
	for _, authority := range c.cfg.CAs {
		known = append(known, authority.Certificates...)
	}
	roots := slices.DeleteFunc(slices.Clone(known), func(c *x509.Certificate) bool { return !isSelfIssued(c) })
	issuer := dn.Describe(top.RawIssuer)
	switch {
	case issuerIndex(top, roots) >= 0:
	case issuerIndex(top, known) >= 0:
		c.add(severityWarning, at, "append that CA's certificate to this file",
			"the chain lacks the intermediate %q, so clients that trust only the root refuse this server", issuer)
	case top == chain[0] && !isFromSystemRoot(top):
		c.add(severityWarning, at, "append that CA's certificate to this file; a root there does no harm",
			"the chain lacks the issuer %q; if that is an intermediate, "+
				"clients that trust only the root refuse this server", issuer)
	}
}

func isSelfIssued(c *x509.Certificate) bool {
	return crl.SameName(c.RawSubject, c.RawIssuer)
}

// issuerIndex returns the index of the candidate that signed c, or -1.
func issuerIndex(c *x509.Certificate, candidates []*x509.Certificate) int {
	return slices.IndexFunc(candidates, func(issuer *x509.Certificate) bool {
		return crl.SameName(c.RawIssuer, issuer.RawSubject) &&
			issuer.CheckSignature(c.SignatureAlgorithm, c.RawTBSCertificate, c.Signature) == nil
	})
}

func isFromSystemRoot(c *x509.Certificate) bool {
	_, err := c.Verify(x509.VerifyOptions{CurrentTime: c.NotBefore})
	return err == nil
}

// checkDates reports a certificate that is not valid at the given level, and warns of one near its end.
func (c *checker) checkDates(level severity, at conf.Position, certificate *x509.Certificate, cure string) {
	name := summarize(certificate).Subject
	switch {
	case c.now.After(certificate.NotAfter):
		c.add(level, at, cure, "the certificate %q expired on %s", name, date(certificate.NotAfter))
	case c.now.Before(certificate.NotBefore):
		c.add(level, at, "check this machine's clock", "the certificate %q is not valid before %s",
			name, date(certificate.NotBefore))
	case nearEnd(certificate.NotBefore, certificate.NotAfter, c.now):
		c.add(severityWarning, at, cure, "the certificate %q expires on %s", name, date(certificate.NotAfter))
	}
}

func (c *checker) checkClientCAs() {
	for _, authority := range c.cfg.CAs {
		// During a rollover the file holds the old certificate beside the new.
		level := severityError
		if len(authority.Certificates) > 1 {
			level = severityWarning
		}
		at := inFile(authority.CertificateFile)
		for _, certificate := range authority.Certificates {
			c.checkDates(level, at, certificate, "get the CA's current certificate")
			if !c.cfg.TLS.Algorithms.AllowsIssuer(certificate.PublicKey) {
				c.add(level, at, `algorithms = "interop" allows P-384, P-521, and RSA from 2048 bits`,
					"client_ca %q has a key of type %s, which algorithms = %q does not allow",
					authority.Name, conf.KeyType(certificate.PublicKey), c.cfg.TLS.Algorithms)
			}
		}
		for _, list := range authority.CRLs {
			c.checkCRL(list, authority.WarnStale || isOvertaken(list, authority.CRLs))
		}
	}
	for _, gap := range trust.Gaps(c.cfg, c.now) {
		level := severityWarning
		if gap.Refuses {
			level = severityError
		} else if gap.Chosen {
			level = severityNote
		}
		c.add(level, gap.Position, gap.Suggestion, "%s", gap.Message)
	}
}

// isOvertaken reports whether a list is a delta whose complete list has caught
// up with it, so that its dates refuse nobody.
func isOvertaken(delta conf.CRL, lists []conf.CRL) bool {
	return slices.ContainsFunc(lists, func(base conf.CRL) bool {
		return delta.IsDeltaOf(base.List) && delta.IsOvertakenBy(base.List)
	})
}

func (c *checker) checkCRL(list conf.CRL, warnStale bool) {
	cure := "run " + c.inv.suggest("crl", "fetch") + ", or copy in the CA's current CRL"
	if sameFile(list.File, filepath.Join(c.inv.dir(), ca.CRLFile)) && exists(filepath.Join(c.inv.dir(), ca.Folder)) {
		cure = "run " + c.inv.suggest("renew") + ", and see that telnetsd-renew.timer runs"
	}
	switch err := list.CheckDates(c.now); {
	case err != nil && warnStale:
		c.add(severityWarning, inFile(list.File), cure, "the CRL is stale: %v", err)
	case err != nil:
		c.add(severityError, inFile(list.File), cure, "the CRL is stale, so this CA's clients are refused: %v", err)
	case !list.NextUpdate.IsZero() && nearEnd(list.ThisUpdate, list.NextUpdate, c.now):
		c.add(severityWarning, inFile(list.File), cure, "the CRL goes stale at %s", timestamp(list.NextUpdate))
	}
}

func (c *checker) checkBuiltinCA() {
	folder := filepath.Join(c.inv.dir(), ca.Folder)
	authority, err := ca.Open(c.inv.dir())
	switch {
	case errors.Is(err, ca.ErrAbsent):
		return
	case errors.Is(err, fs.ErrPermission):
		c.add(severityNote, inFile(folder), "", "the built-in CA cannot be read from here, so it was not checked")
		return
	case err != nil:
		c.add(severityError, inFile(folder), "", "the built-in CA can neither revoke nor renew: %v", err)
		return
	}
	defer authority.Close()
	for _, path := range []string{folder, filepath.Join(c.inv.dir(), ca.KeyFile)} {
		if info, err := os.Stat(path); err == nil && info.Mode().Perm()&0o077 != 0 {
			c.add(severityError, inFile(path), "run chmod go= "+shellWord(path),
				"mode %04o is too open for the key that signs every login", info.Mode().Perm())
		}
	}
	for _, warning := range expiringClients(authority.Entries(), c.now) {
		c.add(severityWarning, inFile(folder), "", "%s", warning)
	}
	if trusted := withoutCRL(c.cfg, authority, c.inv.dir()); trusted != nil {
		c.add(severityWarning, trusted.Position, addCRL,
			"client_ca %q does not read the built-in CA's CRL, so revoke has no effect", trusted.Name)
	}
}
