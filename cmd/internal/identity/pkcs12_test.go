package identity

import (
	"bytes"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"strings"
	"testing"

	"software.sslmate.com/src/go-pkcs12"

	"telnetsd/conf/pemfile"
	"telnetsd/tests/kit/pki"
)

// Files from NSS and GnuTLS are tested in tests/system/keys.

func answer(passphrase string) askPassphrase {
	return func() (string, error) { return passphrase, nil }
}

func encodePKCS12(t testing.TB, encoder *pkcs12.Encoder, cert *pki.Cert, passphrase string) []byte {
	data, err := encoder.Encode(cert.Key, cert.Certificate, []*x509.Certificate{cert.Parent.Certificate}, passphrase)
	if err != nil {
		t.Fatal(err)
	}
	return data
}

func TestPKCS12OfEveryEra(t *testing.T) {
	alice := pki.NewCA("ca").Client("alice")
	for name, encoder := range map[string]*pkcs12.Encoder{
		"RC2": pkcs12.LegacyRC2, "3DES": pkcs12.LegacyDES, "AES": pkcs12.Modern2023, "PBMAC1": pkcs12.Modern2026,
	} {
		// The long one fills more than one block of the key derivation.
		for _, passphrase := range []string{"", "sésame", strings.Repeat("long", 20)} {
			data := encodePKCS12(t, encoder, alice, passphrase)
			key, certificates, err := decodeKey(data, answer(passphrase))
			if err != nil || len(certificates) != 2 || !alice.Key.(ed25519.PrivateKey).Equal(key) {
				t.Errorf("%s with %q: %v", name, passphrase, err)
			}
			if _, _, err := decodeKey(data, answer("wrong")); passphrase != "" && !errors.Is(err, errPassphrase) {
				t.Errorf("%s with a wrong passphrase: %v", name, err)
			}
		}
	}
}

func TestAlteredPKCS12IsRefused(t *testing.T) {
	alice := pki.NewCA("ca").Client("alice")
	data := encodePKCS12(t, pkcs12.Modern2023, alice, "secret")
	// The key's id is not encrypted, so only the MAC protects it.
	id := bytes.LastIndex(data, []byte("\x2a\x86\x48\x86\xf7\x0d\x01\x09\x15"))
	data[id+16] ^= 1
	if _, _, err := decodeKey(data, answer("secret")); !errors.Is(err, errPassphrase) {
		t.Errorf("got %v", err)
	}
}

func TestPKCS12CannotAskForUnboundedWork(t *testing.T) {
	mac := macData{Iterations: maxIterations + 1}
	mac.MAC.Algorithm.Algorithm = asn1.ObjectIdentifier{1, 3, 14, 3, 2, 26}
	if err := newPassword("x").verify(mac, nil); err == nil || !strings.Contains(err.Error(), "iterations") {
		t.Errorf("got %v", err)
	}
}

func TestPKCS12WithoutAKeyServesAsCertificates(t *testing.T) {
	ca := pki.NewCA("ca")
	data, err := pkcs12.Modern2023.EncodeTrustStore([]*x509.Certificate{ca.Certificate}, "secret")
	if err != nil {
		t.Fatal(err)
	}
	if chain, err := DecodeChain("ca.p12", data, answer("secret")); err != nil || !chain[0].Equal(ca.Certificate) {
		t.Errorf("got %v", err)
	}
	if _, _, err := decodeKey(data, answer("secret")); err == nil || !strings.Contains(err.Error(), "no private key") {
		t.Errorf("got %v", err)
	}
}

// The seed has neither MAC nor encryption, so that changes reach the bags.
func FuzzPKCS12(f *testing.F) {
	f.Add(encodePKCS12(f, pkcs12.Passwordless, pki.NewCA("ca").Client("alice"), ""))
	f.Fuzz(func(t *testing.T, data []byte) {
		if pemfile.PKCS12(data) == nil {
			return
		}
		if key, _, err := decodeKey(data, answer("x")); (key == nil) == (err == nil) {
			t.Errorf("got the key %v and the error %v", key, err)
		}
	})
}
