package identity

import (
	"bytes"
	"crypto"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"sync"

	"telnetsd/cmd/internal/cli"
	"telnetsd/conf/pemfile"
)

// bundle is a client's certificate and key, and the CAs that came with them.
type bundle struct {
	certificate tls.Certificate
	authorities []*x509.Certificate
}

// offer is a tls.Config's GetClientCertificate. A key in a token stops waiting
// for it when the handshake's time is up.
func (b bundle) offer(request *tls.CertificateRequestInfo) (*tls.Certificate, error) {
	key, inToken := b.certificate.PrivateKey.(tokenKey)
	if inToken && request != nil && request.Context() != nil {
		b.certificate.PrivateKey = key.holder.signer(request.Context(), key.URI, key.PublicKey)
	}
	return &b.certificate, nil
}

// askPassphrase is called at most once, and only for a file that needs one.
type askPassphrase func() (string, error)

// asker reads the passphrase for path from passphraseFile or, for "", from the terminal.
func asker(path, passphraseFile string) askPassphrase {
	return func() (string, error) { return cli.Secret(passphraseFile, "Passphrase for "+path+": ", passphraseFlag) }
}

// DecodeChain returns the certificates in the data of any file that can be part
// of an identity, leaf first. It calls password at most once, and only for a
// file that needs one. path is for its errors.
func DecodeChain(path string, data []byte, password func() (string, error)) ([]*x509.Certificate, error) {
	certificates, err := decodeCertificates(path, data, password)
	if err != nil {
		return nil, err
	}
	return pemfile.LeafFirst(certificates), nil
}

func loadCertificates(path string, ask askPassphrase) ([]*x509.Certificate, error) {
	data, err := pemfile.ReadFile(path)
	if err != nil {
		return nil, err
	}
	return decodeCertificates(path, data, ask)
}

// decodeCertificates returns at least one certificate, or an error.
func decodeCertificates(path string, data []byte, ask askPassphrase) ([]*x509.Certificate, error) {
	certificates, err := pemfile.Certificates(data)
	if errors.Is(err, pemfile.ErrPKCS12) {
		var found contents
		found, err = decodePKCS12(pemfile.PKCS12(data), ask)
		certificates = found.certificates
		if err == nil && len(certificates) == 0 {
			err = errors.New("no certificate: the PKCS#12 file holds none; export it with its certificate")
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return certificates, nil
}

func loadBundle(certPath, keyPath, passphraseFile string) (bundle, error) {
	// The key and the passphrase are each read once, because either may be a pipe.
	ask := sync.OnceValues(asker(keyPath, passphraseFile))
	data, err := pemfile.ReadFile(keyPath)
	if err != nil {
		return bundle{}, err
	}
	key, certificates, err := decodeKey(data, ask)
	if err != nil {
		return bundle{}, fmt.Errorf("%s: %w", keyPath, err)
	}
	if certPath != keyPath {
		certificates, err = loadCertificates(certPath, ask)
	} else if certificates == nil {
		certificates, err = decodeCertificates(certPath, data, ask)
	}
	if err != nil {
		return bundle{}, err
	}
	own, ok := assemble(key, certificates)
	if !ok {
		return bundle{}, misfit(keyPath, certPath)
	}
	return own, nil
}

func misfit(keyPath, certSource string) error {
	return fmt.Errorf("the key in %s fits no certificate in %s; use the pair that was issued together",
		keyPath, certSource)
}

// assemble takes the certificates in any order: the leaf is the one that the
// key fits. Roots are trusted but not sent, since the server has its own copy.
func assemble(key crypto.Signer, certificates []*x509.Certificate) (bundle, bool) {
	public, known := key.Public().(interface{ Equal(crypto.PublicKey) bool })
	at := slices.IndexFunc(certificates, func(c *x509.Certificate) bool { return known && public.Equal(c.PublicKey) })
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
	if pfx := pemfile.PKCS12(data); pfx != nil {
		found, err := decodePKCS12(pfx, ask)
		if err == nil && found.key == nil {
			err = errors.New("no private key: the PKCS#12 file holds only certificates; export it with its key")
		}
		return found.key, found.certificates, err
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
			//nolint:staticcheck // It is weak, but such keys exist and are only read here.
			der, err := x509.DecryptPEMBlock(block, []byte(passphrase))
			if errors.Is(err, x509.IncorrectPasswordError) {
				err = errPassphrase
			}
			return der, err
		}
	}
	return decryptPKCS8(data, passphrase)
}
