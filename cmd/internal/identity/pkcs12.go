package identity

import (
	"crypto"
	"crypto/fips140"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"

	"telnetsd/conf/pemfile"
)

// This file reads PKCS#12 (RFC 7292). go-pkcs12, which writes ours, reads
// neither the BER inside the safes of NSS nor the three safes of GnuTLS.

const (
	oidData          = "1.2.840.113549.1.7.1"
	oidEncryptedData = "1.2.840.113549.1.7.6"
	oidKeyBag        = "1.2.840.113549.1.12.10.1.1"
	oidShroudedBag   = "1.2.840.113549.1.12.10.1.2"
	oidCertBag       = "1.2.840.113549.1.12.10.1.3"
)

// maxSafes bounds the key derivations that one file can ask for.
const maxSafes = 16

var errDamagedPKCS12 = errors.New("the PKCS#12 file is damaged; export it again")

// typedValue is the shape of a ContentInfo, of a SafeBag and of a CertBag.
type typedValue struct {
	Type  asn1.ObjectIdentifier
	Value asn1.RawValue `asn1:"tag:0,explicit"`
}

// contents is what a file holds. Either part may be missing.
type contents struct {
	key          crypto.Signer
	certificates []*x509.Certificate
	malformed    []error // one for each certificate that was left out
}

// decodePKCS12 takes the result of pemfile.PKCS12.
func decodePKCS12(der []byte, ask askPassphrase) (contents, error) {
	if fips140.Enforced() {
		return contents{}, errors.New("GODEBUG=fips140=only forbids PKCS#12's key derivation; convert the file to PEM")
	}
	// Writers disagree on whether the empty password ends in a NUL.
	for _, empty := range []password{newPassword(""), {}} {
		if found, err := openPKCS12(der, empty); !errors.Is(err, errPassphrase) {
			return found, err
		}
	}
	passphrase, err := ask()
	if err != nil {
		return contents{}, fmt.Errorf("%w, and %w", pemfile.ErrEncrypted, err)
	}
	return openPKCS12(der, newPassword(passphrase))
}

func openPKCS12(der []byte, secret password) (contents, error) {
	var pfx struct {
		Version int
		Content typedValue
		MAC     asn1.RawValue `asn1:"optional"`
	}
	var content []byte
	if !decodes(der, &pfx) || pfx.Content.Type.String() != oidData || !decodes(pfx.Content.Value.Bytes, &content) {
		return contents{}, errDamagedPKCS12
	}
	if pfx.MAC.FullBytes != nil {
		var mac macData
		if !decodes(pfx.MAC.FullBytes, &mac) {
			return contents{}, errDamagedPKCS12
		}
		if err := secret.verify(mac, content); err != nil {
			return contents{}, err
		}
	}
	var safes []typedValue
	if !decodesBER(content, &safes) {
		return contents{}, errDamagedPKCS12
	}
	if len(safes) > maxSafes {
		return contents{}, fmt.Errorf("the PKCS#12 file has %d safes; the limit is %d", len(safes), maxSafes)
	}
	var found contents
	for _, safe := range safes {
		if err := found.addSafe(safe, secret); err != nil {
			return contents{}, err
		}
	}
	return found, nil
}

func (c *contents) addSafe(safe typedValue, secret password) error {
	content, err := openSafe(safe, secret)
	if err != nil {
		return err
	}
	var bags []typedValue
	if !decodesBER(content, &bags) {
		return errDamagedPKCS12
	}
	for _, bag := range bags {
		switch bag.Type.String() {
		case oidCertBag:
			err = c.addCertificate(bag)
		case oidKeyBag, oidShroudedBag:
			err = c.addKey(bag, secret)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func openSafe(safe typedValue, secret password) (content []byte, _ error) {
	switch safe.Type.String() {
	case oidData:
		if !decodes(safe.Value.Bytes, &content) {
			return nil, errDamagedPKCS12
		}
		return content, nil
	case oidEncryptedData:
		return openEncryptedSafe(safe.Value.Bytes, secret)
	}
	return nil, unsupportedError(safe.Type)
}

func openEncryptedSafe(der []byte, secret password) ([]byte, error) {
	var encrypted struct {
		Version int
		Content struct {
			Type      asn1.ObjectIdentifier
			Algorithm pkix.AlgorithmIdentifier
			Data      asn1.RawValue `asn1:"tag:0"`
		}
	}
	if !decodes(der, &encrypted) {
		return nil, errDamagedPKCS12
	}
	// Its own tag hid from pemfile.FromBER that this is an octet string, which may be in pieces.
	octets := encrypted.Content.Data
	octets.Class, octets.Tag, octets.FullBytes = asn1.ClassUniversal, asn1.TagOctetString, nil
	retagged, err := asn1.Marshal(octets)
	var data []byte
	if err != nil || !decodesBER(retagged, &data) {
		return nil, errDamagedPKCS12
	}
	return secret.decryptValue(encrypted.Content.Algorithm, data)
}

// decryptValue returns DER. In a file without a MAC, the shape of the result is
// what tells a wrong password, since padding alone lets one in 256 through.
func (p password) decryptValue(algorithm pkix.AlgorithmIdentifier, data []byte) ([]byte, error) {
	plain, err := p.decrypt(algorithm, data)
	if err != nil {
		return nil, err
	}
	der, err := pemfile.FromBER(plain)
	if err != nil || !pemfile.IsDER(der) {
		return nil, errPassphrase
	}
	return der, nil
}

func (c *contents) addCertificate(bag typedValue) error {
	var wrapped typedValue
	var der []byte
	if !decodes(bag.Value.Bytes, &wrapped) || !decodes(wrapped.Value.Bytes, &der) {
		return errDamagedPKCS12
	}
	c.add(der)
	return nil
}

func (c *contents) addKey(bag typedValue, secret password) (err error) {
	if c.key != nil {
		return errors.New("the PKCS#12 file holds more than one private key; export the one to use by itself")
	}
	der := bag.Value.Bytes
	if bag.Type.String() == oidShroudedBag {
		var info encryptedKey
		if !decodes(der, &info) {
			return errDamagedPKCS12
		}
		der, err = secret.decryptValue(info.Algorithm, info.Data)
		if err != nil {
			return err
		}
	}
	c.key, err = pemfile.Key(der)
	return err
}

func decodesBER[T any](data []byte, into *T) bool {
	der, err := pemfile.FromBER(data)
	return err == nil && decodes(der, into)
}
