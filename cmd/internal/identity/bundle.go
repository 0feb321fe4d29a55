package identity

import (
	"bytes"
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"

	"software.sslmate.com/src/go-pkcs12"

	"telnetsd/cmd/internal/cli"
	"telnetsd/conf/pemfile"
)

// bundle is a client's certificate and key, and the CAs that came with them.
type bundle struct {
	certificate tls.Certificate
	authorities []*x509.Certificate
}

// askPassphrase is called at most once, and only for a file that needs one.
type askPassphrase func() (string, error)

func loadBundle(certPath, keyPath, passphraseFile string) (bundle, error) {
	ask := func() (string, error) {
		return cli.Secret(passphraseFile, "Passphrase for "+keyPath+": ", "--passphrase-file")
	}
	// One path is read once, because it may be a pipe.
	data, err := pemfile.ReadFile(keyPath)
	if err != nil {
		return bundle{}, err
	}
	key, certificates, err := decodeKey(data, ask)
	if err != nil {
		return bundle{}, fmt.Errorf("%s: %w", keyPath, err)
	}
	if certPath != keyPath {
		certificates, err = loadCertificates(certPath)
	} else if certificates == nil {
		certificates, err = decodeCertificates(certPath, data)
	}
	if err != nil {
		return bundle{}, err
	}
	own, ok := assemble(key, certificates)
	if !ok {
		return bundle{}, fmt.Errorf("the key in %s fits no certificate in %s; use the pair that was issued together", keyPath, certPath)
	}
	return own, nil
}

func loadCertificates(path string) ([]*x509.Certificate, error) {
	data, err := pemfile.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return decodeCertificates(path, data)
}

func decodeCertificates(path string, data []byte) ([]*x509.Certificate, error) {
	certificates, err := pemfile.Certificates(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return certificates, nil
}

// assemble takes the certificates in any order: the leaf is the one that the
// key fits. Roots are trusted but not sent, since the server has its own copy.
func assemble(key crypto.Signer, certificates []*x509.Certificate) (bundle, bool) {
	public, _ := key.Public().(interface{ Equal(crypto.PublicKey) bool })
	at := slices.IndexFunc(certificates, func(c *x509.Certificate) bool { return public.Equal(c.PublicKey) })
	if at < 0 {
		return bundle{}, false
	}
	leaf := certificates[at]
	own := bundle{certificate: tls.Certificate{Certificate: [][]byte{leaf.Raw}, PrivateKey: key, Leaf: leaf}}
	for _, other := range certificates {
		if public.Equal(other.PublicKey) {
			continue
		}
		own.authorities = append(own.authorities, other)
		if !bytes.Equal(other.RawSubject, other.RawIssuer) {
			own.certificate.Certificate = append(own.certificate.Certificate, other.Raw)
		}
	}
	return own, true
}

// decodeKey also returns certificates if they were locked up with the key.
func decodeKey(data []byte, ask askPassphrase) (crypto.Signer, []*x509.Certificate, error) {
	if isPKCS12(data) {
		return decodePKCS12(data, ask)
	}
	key, err := pemfile.Key(data)
	if !errors.Is(err, pemfile.ErrEncrypted) {
		return key, nil, err
	}
	passphrase, err := ask()
	if err != nil {
		return nil, nil, fmt.Errorf("%w, and %w", pemfile.ErrEncrypted, err)
	}
	der, err := decryptKey(data, passphrase)
	if err != nil {
		return nil, nil, err
	}
	// Padding alone lets one wrong passphrase in 256 through.
	if !pemfile.IsDER(der) {
		return nil, nil, errPassphrase
	}
	key, err = pemfile.Key(der)
	return key, nil, err
}

func decryptKey(data []byte, passphrase string) ([]byte, error) {
	blocks, err := pemfile.Blocks(data)
	if err != nil {
		return nil, err
	}
	for _, block := range blocks {
		if block.Type == "ENCRYPTED PRIVATE KEY" {
			return decryptPKCS8(block.Bytes, passphrase)
		}
		if _, legacy := block.Headers["DEK-Info"]; legacy {
			der, err := x509.DecryptPEMBlock(block, []byte(passphrase)) //nolint:staticcheck // weak, but such keys exist and are only read here
			if errors.Is(err, x509.IncorrectPasswordError) {
				err = errPassphrase
			}
			return der, err
		}
	}
	return decryptPKCS8(data, passphrase)
}

// isPKCS12 looks for the version, 3, that a PFX starts with (RFC 7292). No
// key or certificate starts that way.
func isPKCS12(data []byte) bool {
	var pfx struct{ Version int }
	_, err := asn1.Unmarshal(data, &pfx)
	return err == nil && pfx.Version == 3
}

func decodePKCS12(data []byte, ask askPassphrase) (crypto.Signer, []*x509.Certificate, error) {
	key, leaf, others, err := pkcs12.DecodeChain(data, "")
	if errors.Is(err, pkcs12.ErrIncorrectPassword) {
		var passphrase string
		if passphrase, err = ask(); err != nil {
			return nil, nil, fmt.Errorf("%w, and %w", pemfile.ErrEncrypted, err)
		}
		key, leaf, others, err = pkcs12.DecodeChain(data, passphrase)
	}
	if errors.Is(err, pkcs12.ErrIncorrectPassword) {
		return nil, nil, errPassphrase
	}
	if err != nil {
		return nil, nil, err
	}
	signer, ok := key.(crypto.Signer)
	if !ok {
		return nil, nil, errors.New("the private key cannot sign; use an Ed25519, ECDSA or RSA key")
	}
	return signer, append(others, leaf), nil
}
