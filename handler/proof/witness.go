// Package proof is the monitor's part in the handshake. It lends the gateway
// one signature, and afterwards checks for itself who was on the connection.
//
// Certificates are public, so the gateway's word counts for nothing. What counts
// is the client's CertificateVerify over a transcript that cannot belong to any
// other handshake: it holds a random value chosen here, this server's
// certificate, and the one signature made here, each in its place.
//
// The package is not a public API.
package proof

import (
	"bytes"
	"crypto"
	"crypto/fips140"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"strings"

	"telnetsd/conf/reason"
)

// Witness makes the server's signature for one handshake, and then checks its transcript.
type Witness struct {
	// Random must be in the CertificateRequest, as Challenge spells it.
	Random []byte

	leaf      []byte
	key       crypto.Signer
	interop   bool
	signed    []byte
	signature []byte
}

// New returns a witness for a server with this certificate and key.
func New(leaf []byte, key crypto.Signer, interop bool) *Witness {
	w := &Witness{Random: make([]byte, randomSize), leaf: leaf, key: key, interop: interop}
	rand.Read(w.Random)
	return w
}

// signedContent returns what a CertificateVerify signs (RFC 8446, 4.4.3).
func signedContent(role string, transcriptHash []byte) []byte {
	return append([]byte(strings.Repeat(" ", 64)+"TLS 1.3, "+role+" CertificateVerify\x00"), transcriptHash...)
}

// Sign signs the content of a TLS 1.3 server CertificateVerify, once.
func (w *Witness) Sign(hash crypto.Hash, message []byte) ([]byte, error) {
	key := w.key
	w.key = nil
	if key == nil {
		return nil, errors.New("a second signature was requested")
	}
	digest, ok := bytes.CutPrefix(message, signedContent("server", nil))
	if !ok || (len(digest) != sha256.Size && len(digest) != sha512.Size384) {
		return nil, errors.New("a signature was requested for something that is no server CertificateVerify")
	}
	options, err := signerOptions(key.Public(), hash)
	if err != nil {
		return nil, err
	}
	w.signed = message
	w.signature, err = crypto.SignMessage(key, rand.Reader, message, options)
	if err != nil {
		return nil, reason.Of(err, reason.KeyFailed)
	}
	return w.signature, nil
}

// Suites lists the cipher suites of an algorithm set.
func Suites(interop bool) []uint16 {
	suites := []uint16{tls.TLS_AES_128_GCM_SHA256}
	if !fips140.Enabled() {
		suites = append(suites, tls.TLS_CHACHA20_POLY1305_SHA256)
	}
	if interop {
		suites = append(suites, tls.TLS_AES_256_GCM_SHA384)
	}
	return suites
}

// Check accepts a transcript only if it is this handshake's and the holder of
// client's key signed it; client is nil for an anonymous one. It returns the
// name of the cipher suite.
func (w *Witness) Check(transcript []byte, client *x509.Certificate) (string, error) {
	t, err := parse(transcript)
	if err == nil {
		err = w.checkServer(t)
	}
	if err == nil {
		err = checkClient(t, client)
	}
	if err != nil {
		return "", reason.ProofInvalid.Errorf("%v; the gateway process may have been subverted", err)
	}
	return tls.CipherSuiteName(t.suite), nil
}

func (w *Witness) checkServer(t *handshake) error {
	challenge := Challenge(w.Random)
	switch {
	// A handshake that asked for no certificate can only be anonymous, so it needs no challenge.
	case t.asked && !slices.ContainsFunc(t.issuers, func(name []byte) bool { return bytes.Equal(name, challenge) }):
		return errors.New("the transcript is from another connection")
	case !slices.Contains(Suites(w.interop), t.suite):
		return fmt.Errorf("cipher suite %s is not allowed", tls.CipherSuiteName(t.suite))
	case !bytes.Equal(t.server.leaf, w.leaf):
		return errors.New("the transcript holds another server's certificate")
	case w.signature == nil || !bytes.Equal(t.server.signature, w.signature):
		return errors.New("the transcript holds another server's signature")
	case !bytes.Equal(signedContent("server", t.server.digest), w.signed):
		return errors.New("the server's signature was made for another transcript")
	}
	return nil
}

func checkClient(t *handshake, client *x509.Certificate) error {
	if client == nil {
		if t.client.leaf != nil {
			return errors.New("the client's certificate was withheld")
		}
		return nil
	}
	if !bytes.Equal(t.client.leaf, client.Raw) {
		return errors.New("the transcript holds another client's certificate")
	}
	return verify(client, t.client.scheme, signedContent("client", t.client.digest), t.client.signature)
}
