package pemfile

import (
	"bytes"
	"encoding/base64"
	"slices"
	"strings"
	"testing"

	"telnetsd/tests/kit/pki"
)

// Files from other people's tools are tested in tests/system/keys.

// indefinite wraps members in a value of indefinite length.
func indefinite(tag byte, members ...[]byte) []byte {
	return slices.Concat([]byte{tag, 0x80}, slices.Concat(members...), []byte{0, 0})
}

func pkcs7(certificates ...[]byte) []byte {
	header := []byte("\x02\x01\x01\x31\x00\x30\x0b\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07\x01")
	signed := indefinite(0x30, header, indefinite(0xa0, certificates...), []byte{0x31, 0})
	return indefinite(0x30, []byte("\x06\x09"+oidSignedData), indefinite(0xa0, signed))
}

func TestPKCS7InEveryWrappingComesLeafFirst(t *testing.T) {
	root := pki.NewCA("root")
	sub := root.Intermediate("sub")
	leaf := sub.Server()
	ber := pkcs7(root.Raw, leaf.Raw, sub.Raw)
	der, err := FromBER(ber)
	if err != nil || !IsDER(der) {
		t.Fatal(err)
	}
	for name, data := range map[string][]byte{
		"BER": ber, "DER": der, "PEM": armor("PKCS7", der), "CMS": armor("CMS", ber),
		"Windows": bytes.ReplaceAll(armor("CERTIFICATE", der), []byte("\n"), []byte("\r\n")),
		"base64":  []byte(base64.StdEncoding.EncodeToString(der) + "\r\n"),
	} {
		got, err := Certificates(data)
		if err != nil || len(got) != 3 || !got[0].Equal(leaf.Certificate) || !got[1].Equal(sub.Certificate) {
			t.Errorf("%s: got %d, %v", name, len(got), err)
		}
	}
	for cut := range ber {
		if _, err := Certificates(ber[:cut]); err == nil {
			t.Fatalf("a chain cut at %d bytes passed", cut)
		}
	}
	for want, data := range map[string][]byte{
		"holds no certificate": pkcs7(), "in PKCS#7": pkcs7(root.Raw, []byte{0x30, 0}),
	} {
		if _, err := Certificates(data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestBERIsBounded(t *testing.T) {
	nested := []byte{0x05, 0}
	for range maxDepth {
		nested = indefinite(0x30, nested)
	}
	for _, data := range [][]byte{nested, []byte("\x04\x84\xff\xff\xff\xffx"), []byte("\x04\x80\x00\x00")} {
		if _, err := FromBER(data); err == nil {
			t.Errorf("%x passed", data)
		}
	}
}

func FuzzFromBERIsStable(f *testing.F) {
	f.Add(pkcs7(pki.NewCA("ca").Raw))
	f.Add(indefinite(0x24, []byte("\x04\x01a"), indefinite(0x24, []byte("\x04\x81\x01b"))))
	f.Fuzz(func(t *testing.T, data []byte) {
		der, err := FromBER(data)
		if err != nil {
			return
		}
		if again, err := FromBER(der); err != nil || !bytes.Equal(again, der) {
			t.Errorf("%x became %x and then %x: %v", data, der, again, err)
		}
	})
}
