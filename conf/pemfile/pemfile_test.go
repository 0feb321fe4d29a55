package pemfile

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/rsa"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"slices"
	"strings"
	"testing"

	"telnetsd/tests/kit/pki"
)

func armor(kind string, der []byte) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der})
}

func TestCertificatesInEveryWrapping(t *testing.T) {
	ca := pki.NewCA("ca")
	clean := string(ca.PEM())
	for name, data := range map[string]string{
		"DER":         string(ca.Raw),
		"text around": "0 s:caf\xe9\nBag Attributes\n" + clean + "regards\n",
		"after a key": string(ca.KeyPEM()) + clean,
		"indented":    "  " + strings.ReplaceAll(clean, "\n", " \r\n\t"),
		"one line":    strings.ReplaceAll(clean, "\n", " "),
	} {
		if got, err := Certificates([]byte(data)); err != nil || len(got) != 1 || !got[0].Equal(ca.Certificate) {
			t.Errorf("%s: got %d, %v", name, len(got), err)
		}
	}
}

func TestKeysInEveryFormat(t *testing.T) {
	rsaKey, ecKey := pki.NewKey(pki.RSA2048).(*rsa.PrivateKey), pki.NewKey(pki.P256).(*ecdsa.PrivateKey)
	sec1, _ := x509.MarshalECPrivateKey(ecKey)
	pkcs8, _ := x509.MarshalPKCS8PrivateKey(ecKey)
	pkcs1 := x509.MarshalPKCS1PrivateKey(rsaKey)
	for i, data := range [][]byte{
		pkcs1, armor("RSA PRIVATE KEY", pkcs1), sec1, pkcs8, armor("PRIVATE KEY", pkcs8),
		slices.Concat(pki.NewCA("ca").PEM(), armor("EC PARAMETERS", []byte{5, 0}), armor("EC PRIVATE KEY", sec1)),
	} {
		if got, err := Key(data); err != nil || !rsaKey.Equal(got) && !ecKey.Equal(got) {
			t.Errorf("%d: %v", i, err)
		}
	}
}

func TestEncryptedKeys(t *testing.T) {
	headers := map[string]string{"Proc-Type": "4,ENCRYPTED", "DEK-Info": "AES-128-CBC,00"}
	legacy := &pem.Block{Type: "RSA PRIVATE KEY", Headers: headers, Bytes: []byte("x")}
	for _, data := range [][]byte{
		armor("ENCRYPTED PRIVATE KEY", []byte("x")), pem.EncodeToMemory(legacy),
		[]byte("\x30\x0a\x30\x05\x06\x01\x2a\x30\x00\x04\x01x"),
	} {
		if _, err := Key(data); !errors.Is(err, ErrEncrypted) {
			t.Errorf("%q: got %v", data, err)
		}
	}
}

func TestDamagedBlockIsNeverSkipped(t *testing.T) {
	whole := pki.NewCA("ca").PEM()
	for cut := 1; cut < len(whole)-1; cut++ {
		if _, err := Certificates(slices.Concat(whole, whole[:cut])); err == nil {
			t.Fatalf("a second certificate cut at %d bytes passed", cut)
		}
	}
	for want, data := range map[string][]byte{
		"no BEGIN line":    slices.Concat(whole[40:], whole),
		"not valid base64": bytes.Replace(whole, []byte("MI"), []byte("M!"), 1),
		"file is empty":    nil, "neither PEM nor": []byte("hello"),
		`"PRIVATE KEY" block instead`: pki.NewCA("ca").KeyPEM(),
	} {
		if _, err := Certificates(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestReadFileIsBounded(t *testing.T) {
	if _, err := ReadFile("/dev/zero"); err == nil || !strings.Contains(err.Error(), "limit of 1 MiB") {
		t.Errorf("got %v", err)
	}
}
