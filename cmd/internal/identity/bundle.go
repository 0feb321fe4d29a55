package identity

import (
	"bytes"
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"slices"
	"time"

	"telnetsd/cmd/internal/leaf"
	"telnetsd/cmd/internal/remote"
)

// clockSlack is how far in the future a certificate may begin and still be sent,
// since it may be this machine's clock that is behind.
const clockSlack = 5 * time.Minute

// bundle is a client's certificate and key, and the CAs that came with them.
type bundle struct {
	certificate tls.Certificate
	authorities []*x509.Certificate
}

// offer is a tls.Config's GetClientCertificate. The certificate is offered even
// if the server lists other CAs, so that its alert and its log name the real
// trouble. An external key stops waiting when the handshake's time is up.
func (b bundle) offer(request *tls.CertificateRequestInfo) (*tls.Certificate, error) {
	if key, external := b.certificate.PrivateKey.(externalKey); external {
		key.handshake = request.Context()
		b.certificate.PrivateKey = key
	}
	return &b.certificate, nil
}

// assemble takes the certificates in any order: the leaf is the best one that
// the key fits. It reports whether there is one.
func assemble(key crypto.Signer, certificates []*x509.Certificate) (bundle, bool) {
	own := fitting(key.Public(), certificates)
	if len(own) == 0 {
		return bundle{}, false
	}
	best := slices.MinFunc(own, leaf.Compare)
	b := bundle{certificate: tls.Certificate{PrivateKey: key, Leaf: best}}
	for _, other := range certificates {
		if !slices.Contains(own, other) {
			b.authorities = append(b.authorities, other)
		}
	}
	for _, sent := range chain(best, b.authorities) {
		b.certificate.Certificate = append(b.certificate.Certificate, sent.Raw)
	}
	return b, true
}

// fitting returns the certificates that are for this key.
func fitting(key crypto.PublicKey, certificates []*x509.Certificate) []*x509.Certificate {
	public, known := key.(interface{ Equal(crypto.PublicKey) bool })
	return slices.DeleteFunc(slices.Clone(certificates), func(c *x509.Certificate) bool {
		return !known || !public.Equal(c.PublicKey)
	})
}

// chain returns a certificate and its issuers. It leaves out roots, of which the
// server has its own copy, and an expired issuer that has been renewed.
func chain(first *x509.Certificate, others []*x509.Certificate) []*x509.Certificate {
	sent := []*x509.Certificate{first}
	for i := 0; i < len(sent); i++ {
		issuers := slices.DeleteFunc(slices.Clone(others), func(c *x509.Certificate) bool {
			return !bytes.Equal(c.RawSubject, sent[i].RawIssuer) || bytes.Equal(c.RawSubject, c.RawIssuer)
		})
		renewed := slices.ContainsFunc(issuers, func(c *x509.Certificate) bool { return !expired(c) })
		for _, issuer := range issuers {
			if (!renewed || !expired(issuer)) && !slices.ContainsFunc(sent, issuer.Equal) {
				sent = append(sent, issuer)
			}
		}
	}
	return sent
}

func expired(c *x509.Certificate) bool { return time.Now().After(c.NotAfter) }

// dateError is a certificate that no server would accept now.
type dateError string

func (d dateError) Error() string { return string(d) }

// checkDates keeps a client from a connection that would be refused, and would
// count against everyone who shares its address. place is where c came from.
func checkDates(c *x509.Certificate, place string) error {
	switch {
	case expired(c):
		return dateError(fmt.Sprintf("our certificate in %s expired on %s; renew it, or ask its issuer for a new one",
			place, remote.Date(c.NotAfter)))
	case time.Until(c.NotBefore) > clockSlack:
		return dateError(fmt.Sprintf("our certificate in %s is not valid before %s; wait, or check the clock",
			place, remote.Date(c.NotBefore)))
	}
	return nil
}
