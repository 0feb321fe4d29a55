package gateway

import (
	"bytes"
	"crypto/x509"

	"telnetsd/handler/proof"
)

// maxIssuerNames keeps the CertificateRequest below the 64 KiB that clients take.
const maxIssuerNames = 60 << 10

func parseAuthorities(cas [][][]byte) ([][]*x509.Certificate, error) {
	authorities := make([][]*x509.Certificate, len(cas))
	for i, ca := range cas {
		var err error
		if authorities[i], err = x509.ParseCertificates(bytes.Join(ca, nil)); err != nil {
			return nil, err
		}
	}
	return authorities, nil
}

// requestedIssuers returns the names for the CertificateRequest, as a pool that
// verifies nothing. The monitor's challenge is one of them. The real CAs follow as
// far as they fit, because some clients offer only a certificate of a listed issuer.
func requestedIssuers(authorities [][]*x509.Certificate, random []byte) *x509.CertPool {
	pool, room := x509.NewCertPool(), maxIssuerNames
	add := func(name []byte) {
		room -= 2 + len(name)
		if room >= 0 {
			pool.AddCert(&x509.Certificate{Raw: name, RawSubject: name})
		}
	}
	add(proof.Challenge(random))
	for _, ca := range authorities {
		for _, certificate := range ca {
			add(certificate.RawSubject)
		}
	}
	return pool
}
