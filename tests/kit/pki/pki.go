// Package pki makes certificates, keys and CRLs for tests and the benchmark.
// It shares no code with the product. Its functions panic on failure, which
// only a mistake in the caller's template can cause. It is not a public API.
package pki

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/hex"
	"encoding/pem"
	"net"
	"slices"
	"time"
)

// KeyType names a kind of key. The zero value is Ed25519.
type KeyType string

// The kinds of key. RSA1024 and P521 are outside both algorithm sets.
const (
	Ed25519 KeyType = "ed25519"
	P256    KeyType = "p256"
	P384    KeyType = "p384"
	P521    KeyType = "p521"
	RSA1024 KeyType = "rsa1024"
	RSA2048 KeyType = "rsa2048"
)

// NewKey makes a private key.
func NewKey(kind KeyType) crypto.Signer {
	switch kind {
	case "", Ed25519:
		_, key, err := ed25519.GenerateKey(rand.Reader)
		return must(key, err)
	case P256:
		return must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	case P384:
		return must(ecdsa.GenerateKey(elliptic.P384(), rand.Reader))
	case P521:
		return must(ecdsa.GenerateKey(elliptic.P521(), rand.Reader))
	case RSA1024:
		return must(rsa.GenerateKey(rand.Reader, 1024))
	case RSA2048:
		return must(rsa.GenerateKey(rand.Reader, 2048))
	}
	panic("pki: unknown key type " + kind)
}

// Cert is a certificate with its key: a CA, an intermediate or a leaf.
type Cert struct {
	*x509.Certificate
	Key    crypto.Signer
	Parent *Cert // nil for a root
}

// Option changes a certificate before it is signed.
type Option func(*request)

type request struct {
	template x509.Certificate
	keyType  KeyType
}

// WithKey gives the certificate a key of this kind instead of Ed25519.
func WithKey(kind KeyType) Option {
	return func(r *request) { r.keyType = kind }
}

// With edits the template: names, usages, constraints, extensions.
func With(edit func(*x509.Certificate)) Option {
	return func(r *request) { edit(&r.template) }
}

// Valid sets the validity period, counted from now. The default is from an
// hour ago for a year.
func Valid(from, until time.Duration) Option {
	return With(func(c *x509.Certificate) {
		c.NotBefore, c.NotAfter = time.Now().Add(from), time.Now().Add(until)
	})
}

// NewCA makes a self-signed root.
func NewCA(name string, options ...Option) *Cert {
	return issue(nil, name, authority, options)
}

// Intermediate makes a CA below c.
func (c *Cert) Intermediate(name string, options ...Option) *Cert {
	return issue(c, name, authority, options)
}

// Client makes a leaf with clientAuth and this common name.
func (c *Cert) Client(name string, options ...Option) *Cert {
	return issue(c, name, func(leaf *x509.Certificate) {
		leaf.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}
	}, options)
}

// Server makes a leaf with serverAuth for localhost, 127.0.0.1 and ::1.
func (c *Cert) Server(options ...Option) *Cert {
	return issue(c, "localhost", func(leaf *x509.Certificate) {
		leaf.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}
		leaf.DNSNames = []string{"localhost"}
		leaf.IPAddresses = []net.IP{net.IPv4(127, 0, 0, 1), net.IPv6loopback}
	}, options)
}

func authority(c *x509.Certificate) {
	c.IsCA = true
	c.KeyUsage = x509.KeyUsageCertSign | x509.KeyUsageCRLSign
}

func issue(parent *Cert, name string, role func(*x509.Certificate), options []Option) *Cert {
	r := request{template: x509.Certificate{
		Subject:               pkix.Name{CommonName: name},
		NotBefore:             time.Now().Add(-time.Hour),
		NotAfter:              time.Now().AddDate(1, 0, 0),
		KeyUsage:              x509.KeyUsageDigitalSignature,
		BasicConstraintsValid: true,
	}}
	role(&r.template)
	for _, option := range options {
		option(&r)
	}
	key := NewKey(r.keyType)
	issuer, signer := &r.template, key
	if parent != nil {
		issuer, signer = parent.Certificate, parent.Key
	}
	der := must(x509.CreateCertificate(rand.Reader, &r.template, issuer, key.Public(), signer))
	return &Cert{Certificate: must(x509.ParseCertificate(der)), Key: key, Parent: parent}
}

// Root returns the self-signed CA at the top of c's chain.
func (c *Cert) Root() *Cert {
	for c.Parent != nil {
		c = c.Parent
	}
	return c
}

// Chain returns what a peer sends, as DER: c and its intermediates.
func (c *Cert) Chain() [][]byte {
	chain := [][]byte{c.Raw}
	for p := c.Parent; p != nil && p.Parent != nil; p = p.Parent {
		chain = append(chain, p.Raw)
	}
	return chain
}

// TLS returns the chain and key for a tls.Config.
func (c *Cert) TLS() tls.Certificate {
	return tls.Certificate{Certificate: c.Chain(), PrivateKey: c.Key, Leaf: c.Certificate}
}

// Pool returns a pool that holds c alone.
func (c *Cert) Pool() *x509.CertPool {
	pool := x509.NewCertPool()
	pool.AddCert(c.Certificate)
	return pool
}

// PEM returns the certificate alone.
func (c *Cert) PEM() []byte { return encode("CERTIFICATE", c.Raw) }

// ChainPEM returns Chain as PEM.
func (c *Cert) ChainPEM() []byte {
	var text []byte
	for _, der := range c.Chain() {
		text = append(text, encode("CERTIFICATE", der)...)
	}
	return text
}

// KeyPEM returns the key as PKCS#8.
func (c *Cert) KeyPEM() []byte {
	return encode("PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(c.Key)))
}

// IdentityPEM returns a file for `telnets --identity`: key, chain and root.
func (c *Cert) IdentityPEM() []byte {
	return slices.Concat(c.KeyPEM(), c.ChainPEM(), c.Root().PEM())
}

// Pin returns the SHA-256 of the public key in lower-case hex.
func (c *Cert) Pin() string {
	sum := sha256.Sum256(c.RawSubjectPublicKeyInfo)
	return hex.EncodeToString(sum[:])
}

func encode(kind string, der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})
}

func must[T any](value T, err error) T {
	if err != nil {
		panic("pki: " + err.Error())
	}
	return value
}
