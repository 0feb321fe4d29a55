package identity

import (
	"crypto/tls"
	"fmt"
	"slices"

	"telnetsd/conf/spki"
)

// requirePin runs before the client's certificate is sent. crypto/tls then
// makes the server prove that it holds the pinned key.
func requirePin(pins []spki.Pin) func(tls.ConnectionState) error {
	return func(state tls.ConnectionState) error {
		got := spki.Of(state.PeerCertificates[0])
		if slices.Contains(pins, got) {
			return nil
		}
		return &tls.CertificateVerificationError{
			UnverifiedCertificates: state.PeerCertificates,
			Err:                    fmt.Errorf("its key does not match --pin (it has %s)", got),
		}
	}
}
