package trust

import (
	"crypto/x509"
	"encoding/asn1"
	"slices"
	"testing"
	"time"

	"telnetsd/conf"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// crypto/x509 ignores what follows the signature inside a certificate, and no signature covers it.
func TestScreenPassesOnNoBytesOfAStranger(t *testing.T) {
	root := pki.NewCA("Root")
	leaf := root.Client("alice")
	var outer asn1.RawValue
	_, err := asn1.Unmarshal(root.Raw, &outer)
	kit.Check(t, err)
	padded, err := asn1.Marshal(asn1.RawValue{
		Tag: asn1.TagSequence, IsCompound: true, Bytes: slices.Concat(outer.Bytes, make([]byte, 15000)),
	})
	kit.Check(t, err)
	needed, _ := Screen([][]*x509.Certificate{{root.Certificate}}, conf.Strict, [][]byte{leaf.Raw, padded}, time.Now())
	if len(needed) > 1 {
		t.Errorf("a certificate of %d bytes is passed on, of which %d are signed", len(needed[1]), len(root.Raw))
	}
}
