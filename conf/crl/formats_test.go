package crl

import (
	"encoding/base64"
	"testing"

	"telnetsd/tests/kit/pki"
)

func TestBareBase64(t *testing.T) {
	ca := pki.NewCA("ca")
	line := base64.StdEncoding.EncodeToString(toDER(ca.CRL(ca.Client("a"))))
	for _, text := range []string{line, line + "\n", "\uFEFF" + line[:64] + "\r\n  " + line[64:] + "\r\n"} {
		if lists, err := readWith(ca, []byte(text)); err != nil || lists[0].Count != 1 {
			t.Errorf("%q: %v", text, err)
		}
	}
	for _, text := range []string{line[:len(line)-4], line + "\n" + line, line + "!"} {
		if _, err := readWith(ca, []byte(text)); err == nil {
			t.Errorf("accepted %q", text)
		}
	}
}
