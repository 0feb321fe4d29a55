package pki

import (
	"crypto/rand"
	"crypto/x509"
	"math/big"
	"time"
)

// CRL returns a current CRL of the CA c, as PEM, that lists these certificates.
func (c *Cert) CRL(revoked ...*Cert) []byte {
	return c.CRLWith(func(*x509.RevocationList) {}, revoked...)
}

// StaleCRL is like CRL, but the next update was due an hour ago.
func (c *Cert) StaleCRL(revoked ...*Cert) []byte {
	return c.CRLWith(func(list *x509.RevocationList) {
		list.NextUpdate = time.Now().Add(-time.Hour)
	}, revoked...)
}

// CRLWith is like CRL, but edit may change the list before it is signed.
func (c *Cert) CRLWith(edit func(*x509.RevocationList), revoked ...*Cert) []byte {
	now := time.Now()
	list := &x509.RevocationList{
		Number:     big.NewInt(now.UnixNano()),
		ThisUpdate: now.Add(-2 * time.Hour),
		NextUpdate: now.AddDate(0, 3, 0),
	}
	for _, cert := range revoked {
		list.RevokedCertificateEntries = append(list.RevokedCertificateEntries,
			x509.RevocationListEntry{SerialNumber: cert.SerialNumber, RevocationTime: list.ThisUpdate})
	}
	edit(list)
	return encode("X509 CRL", must(x509.CreateRevocationList(rand.Reader, list, c.Certificate, c.Key)))
}
