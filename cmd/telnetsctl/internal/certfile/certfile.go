// Package certfile reads the certificate files that a configuration names, and sums
// up certificates and CRLs for a report.
package certfile

import (
	"crypto/x509"
	"fmt"
	"slices"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/safepath"
	"telnetsd/handler/trust"
)

// Read returns at least one certificate from a file that the configuration names, or an error.
func Read(path string) ([]*x509.Certificate, error) {
	data, err := safepath.Read(path, safepath.Public, pemfile.MaxSize)
	if err != nil {
		return nil, err
	}
	certificates, err := pemfile.Certificates(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return certificates, nil
}

// Summary names a certificate as audit records do.
type Summary struct {
	Subject    string    `json:"subject"`
	Serial     string    `json:"serial"`
	SPKISHA256 string    `json:"spki_sha256"`
	NotAfter   time.Time `json:"not_after"`
}

// Summarize returns the Summary of a certificate.
func Summarize(certificate *x509.Certificate) Summary {
	identity := trust.Describe(certificate)
	return Summary{identity.Subject, identity.Serial, identity.SPKISHA256, certificate.NotAfter}
}

// IsOvertaken reports whether a CRL is a delta whose complete CRL has caught
// up with it, so that its dates refuse nobody.
func IsOvertaken(delta conf.CRL, all []conf.CRL) bool {
	return slices.ContainsFunc(all, func(base conf.CRL) bool {
		return delta.IsDeltaOf(base.List) && delta.IsOvertakenBy(base.List)
	})
}
