// Package trust decides whether a client's certificate chain is to be believed, and
// finds the ways in which a configuration can miss a revocation. The deciding is done
// in handler/internal/trust, so that telnetsd can link it without the rest.
// It is not a public API.
package trust

import (
	"crypto/x509"
	"time"

	"telnetsd/conf"
	"telnetsd/handler/internal/trust"
)

// Client is the outcome of Verify.
type Client = trust.Client

// Identity is a certificate as audit records spell it.
type Identity = trust.Identity

// ErrCRLUnreadable is in the chain of a refusal whose only cause is a CRL file that cannot be read.
var ErrCRLUnreadable = trust.ErrCRLUnreadable

// Describe returns the identity of a certificate, trusted or not.
func Describe(leaf *x509.Certificate) Identity { return trust.Describe(leaf) }

// Verify checks a chain, leaf first, against every client_ca, as a login does.
func Verify(cfg *conf.Config, chain [][]byte, now time.Time) (Client, error) {
	return trust.Verify(cfg, chain, now)
}

// Precheck is Verify without revocation, as the gateway applies it. It opens no file.
func Precheck(authorities [][]*x509.Certificate, set conf.Algorithms, chain [][]byte, now time.Time) error {
	_, err := trust.Screen(authorities, set, chain, now)
	return err
}

// Revoked fails with cert_revoked if a CRL that can be read revokes a certificate of the chain.
func Revoked(cfg *conf.Config, chain [][]byte) error { return trust.Revoked(cfg, chain) }
