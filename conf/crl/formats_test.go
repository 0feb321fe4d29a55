package crl

import (
	"encoding/base64"
	"testing"

	"telnetsd/tests/kit/pki"
	"telnetsd/tests/kit/pki/lists"
)

func TestBareBase64(t *testing.T) {
	ca := pki.NewCA("ca")
	line := base64.StdEncoding.EncodeToString(toDER(ca.CRL(ca.Client("a"))))
	for _, text := range []string{line, line + "\n", "\uFEFF" + line[:64] + "\r\n  " + line[64:] + "\r\n"} {
		if read, err := readWith(ca, []byte(text)); err != nil || read[0].Count != 1 {
			t.Errorf("%q: %v", text, err)
		}
	}
	for _, text := range []string{line[:len(line)-4], line + "\n" + line, line + "!"} {
		if _, err := readWith(ca, []byte(text)); err == nil {
			t.Errorf("accepted %q", text)
		}
	}
}

func TestSameName(t *testing.T) {
	const utf8String, printableString, bmpString = 12, 19, 30
	name := func(kind byte, text string) []byte {
		attribute := lists.Element(0x30, []byte{6, 3, 0x55, 4, 3}, lists.Element(kind, []byte(text)))
		return lists.Element(0x30, lists.Element(0x31, attribute))
	}
	for _, c := range []struct {
		other []byte
		same  bool
	}{
		{name(printableString, " a  KB"), true},
		{name(bmpString, "\x00a\x00 \x00k\x00b"), true},
		{name(utf8String, "a \u212Ab"), true},
		{name(utf8String, "a bk"), false},
		{name(utf8String, "akb"), false},
		{name(utf8String, "a kc"), false},
		{[]byte{0x30, 0}, false},
	} {
		if SameName(name(utf8String, "A kb"), c.other) != c.same {
			t.Errorf("%q: want %v", c.other, c.same)
		}
	}
}
