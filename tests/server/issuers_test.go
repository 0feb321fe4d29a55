package server_test

import (
	"crypto/tls"
	"fmt"
	"strings"
	"testing"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// Go's own choice of certificate, like GnuTLS's, goes by the issuers that the server names.
func TestAClientThatChoosesByIssuerFindsItsCertificate(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice"))
	logIn := func() {
		t.Helper()
		client := server.Client(nil)
		client.TLS.Certificates = []tls.Certificate{
			pki.NewCA("Other").Client("alice").TLS(), server.CA.Client("alice").TLS(),
		}
		alive(t, client.Open(t, kit.DialTCP(t, "", server.Address)))
	}
	logIn()

	// These names together are more than a CertificateRequest can hold.
	bundle := server.CA.PEM()
	for i := range 40 {
		bundle = append(bundle, pki.NewCA(fmt.Sprint(i, strings.Repeat("x", 2000))).PEM()...)
	}
	server.Write("ca.crt", bundle)
	logIn()
}
