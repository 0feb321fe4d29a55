package crl

import (
	"bytes"
	"encoding/base64"
	"slices"
	"strings"
	"testing"

	"telnetsd/tests/kit/pki"
	"telnetsd/tests/kit/pki/lists"
)

func toUTF16(ascii []byte) []byte {
	wide := []byte("\xff\xfe")
	for _, b := range ascii {
		wide = append(wide, b, 0)
	}
	return wide
}

func encodings(text []byte) map[string][]byte {
	_, body, _ := bytes.Cut(text, []byte("-----\n"))
	body, _, _ = bytes.Cut(body, []byte("-----"))
	label := func(name string) []byte { return bytes.ReplaceAll(text, []byte("X509 CRL"), []byte(name)) }
	return map[string][]byte{
		"PEM": text, "DER": toDER(text), "UTF-16": toUTF16(text), "wrapped base64": body,
		"base64": []byte(base64.StdEncoding.EncodeToString(toDER(text)) + "\n"),
		"as CRL": label("CRL"), "as CERTIFICATE": label("CERTIFICATE"), "as PKCS7": label("PKCS7"),
		"as a key": label("PUBLIC KEY"), "in lower case": bytes.ReplaceAll(text, []byte("BEGIN"), []byte("begin")),
	}
}

func TestTwoCRLsInOneFileAreBothReadOrRefused(t *testing.T) {
	for _, kind := range []pki.KeyType{pki.Ed25519, pki.P256, pki.RSA2048} {
		ca := pki.NewCA("ca", pki.WithKey(kind))
		for firstName, first := range encodings(lists.List{}.By(ca)) {
			for secondName, second := range encodings(lists.List{Number: 2, DeltaOf: 1}.By(ca)) {
				if read, err := readWith(ca, slices.Concat(first, second)); err == nil && len(read) != 2 {
					t.Errorf("%v, %s and then %s: one CRL is passed over", kind, firstName, secondName)
				}
			}
		}
	}
}

func TestWhatMayStandBesideACRL(t *testing.T) {
	ca := pki.NewCA("ca")
	for _, beside := range []string{
		"Certificate Revocation List (CRL):\n\tIssuer: CN = Zo\xeb\n\t" + strings.Repeat("3a:", 99) + "\n",
		"# 証明書失効リストは認証局が毎日発行するので、手で編集しないでください。\n" + strings.Repeat("=", 300) + "\n",
		"Hexdump: " + strings.Repeat("30", 300) + "\n", "\x1a", string(ca.PEM()), string(ca.KeyPEM()),
	} {
		if read, err := readWith(ca, slices.Concat([]byte(beside), ca.CRL(), []byte(beside))); len(read) != 1 {
			t.Errorf("%q: %v", beside, err)
		}
	}
}
