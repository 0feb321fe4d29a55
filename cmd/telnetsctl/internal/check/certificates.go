package check

import (
	"crypto/x509"
	"path/filepath"
	"slices"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/certfile"
	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
	"telnetsd/conf/crl"
	"telnetsd/conf/dn"
	"telnetsd/handler/serverkey"
)

// checkServerIdentity has the server's key sign once, and checks its certificate as a client would.
func (c *checker) checkServerIdentity() {
	tls := &c.cfg.TLS
	if err := tls.ReadFiles(); site.KeyOutOfReach(err) {
		c.Addf(finding.Note, tls.Position, "",
			"the key %s cannot be read from here, so it was not checked", tls.KeyFile)
	} else if err != nil {
		c.Addf(finding.Error, tls.Position, "", "%v", err)
		return
	} else if err := serverkey.Try(c.cfg); err != nil {
		c.Addf(finding.Error, tls.Position, "", "the server cannot sign: %v", err)
	}
	at := finding.InFile(tls.CertificateFile)
	chain, err := certfile.Read(tls.CertificateFile)
	if err != nil {
		c.Addf(finding.Error, tls.Position, "", "%v", err)
		return
	}
	c.checkServerChain(at, chain)
	if len(tls.Chain) > 0 {
		chain = tls.Chain
	}
	leaf := chain[0]
	if !tls.Algorithms.AllowsLeaf(leaf.PublicKey) {
		c.Addf(finding.Error, at, `set algorithms = "interop"`, "the key is %s, which algorithms = %q does not allow",
			conf.KeyType(leaf.PublicKey), tls.Algorithms)
	}
	if len(leaf.DNSNames)+len(leaf.IPAddresses) == 0 {
		c.Addf(finding.Warning, at, "get one with a subjectAltName",
			"the certificate has no host name or address that telnets would accept")
	}
	usages := leaf.ExtKeyUsage
	if len(usages) > 0 && !slices.Contains(usages, x509.ExtKeyUsageServerAuth) &&
		!slices.Contains(usages, x509.ExtKeyUsageAny) {
		c.Addf(finding.Error, at, "get one with the serverAuth usage",
			"the certificate is not for a server, so clients refuse it")
	}
	c.checkDates(finding.Error, at, leaf, "run "+c.site.Suggest("renew")+", or renew it where it was issued")
	for _, intermediate := range chain[1:] {
		c.checkDates(finding.Warning, at, intermediate, "get the current chain from the CA")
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
	known, _ := certfile.Read(filepath.Join(c.site.Dir(), ca.CertificateFile))
	for _, authority := range c.cfg.CAs {
		known = append(known, authority.Certificates...)
	}
	roots := slices.DeleteFunc(slices.Clone(known), func(c *x509.Certificate) bool { return !isSelfIssued(c) })
	issuer := dn.Describe(top.RawIssuer)
	switch {
	case issuerIndex(top, roots) >= 0:
	case issuerIndex(top, known) >= 0:
		c.Addf(finding.Warning, at, "append that CA's certificate to this file",
			"the chain lacks the intermediate %q, so clients that trust only the root refuse this server", issuer)
	case top == chain[0] && !isFromSystemRoot(top):
		c.Addf(finding.Warning, at, "append that CA's certificate to this file; a root there does no harm",
			"the chain lacks the issuer %q; if that is an intermediate, clients that trust only the root refuse this server", issuer)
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
func (c *checker) checkDates(level finding.Severity, at conf.Position, certificate *x509.Certificate, cure string) {
	name := certfile.Summarize(certificate).Subject
	switch {
	case c.now.After(certificate.NotAfter):
		c.Addf(level, at, cure, "the certificate %q expired on %s", name, report.Date(certificate.NotAfter))
	case c.now.Before(certificate.NotBefore):
		c.Addf(level, at, "check this machine's clock", "the certificate %q is not valid before %s",
			name, report.Date(certificate.NotBefore))
	case ca.NearEnd(certificate.NotBefore, certificate.NotAfter, c.now):
		c.Addf(finding.Warning, at, cure, "the certificate %q expires on %s", name, report.Date(certificate.NotAfter))
	}
}
