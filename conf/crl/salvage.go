package crl

import (
	"bytes"
	"crypto/x509"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"telnetsd/conf/pemfile"
	"telnetsd/conf/text"
)

// Salvage returns each CRL in a file that is whole and signed by one of the issuers,
// whatever else the file holds. It tells what a replacement must not undo. Clients
// must not be judged by the result, since a part of a file could pass for the whole.
func Salvage(data []byte, issuers []*x509.Certificate) (crls []*List) {
	take := func(input cryptobyte.String) {
		var der cryptobyte.String
		for input.ReadASN1Element(&der, asn1.SEQUENCE) {
			if one, err := readOne(der, issuers); err == nil {
				crls = append(crls, one)
			}
		}
	}
	take(data)
	if normal, err := text.Normalize(data); err == nil {
		data = normal
	}
	// The body of a PEM block lies between dashes, even if its labels are damaged.
	for body := range bytes.SplitSeq(data, []byte("-----")) {
		der, _ := pemfile.DecodeBase64(body) // What comes before a fault may be a whole CRL.
		take(der)
	}
	return crls
}
