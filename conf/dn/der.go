package dn

import (
	"crypto/x509"
	"encoding/binary"
	"errors"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// String types that cryptobyte has no name for.
const (
	numericString asn1.Tag = 18
	visibleString asn1.Tag = 26
	bmpString     asn1.Tag = 30
)

// FromDER reads a name as certificates hold it, such as RawSubject.
func FromDER(raw []byte) (Name, error) {
	input := cryptobyte.String(raw)
	var sequence cryptobyte.String
	var name Name
	ok := input.ReadASN1(&sequence, asn1.SEQUENCE) && input.Empty()
	for ok && !sequence.Empty() {
		var p part
		p, ok = readPart(&sequence)
		name.parts = append(name.parts, p)
	}
	if !ok {
		return Name{}, errors.New("malformed distinguished name")
	}
	return name, nil
}

// Describe spells a name from a certificate for a message.
func Describe(raw []byte) string {
	name, err := FromDER(raw)
	if err != nil {
		return "(" + err.Error() + ")"
	}
	return name.String()
}

func readPart(input *cryptobyte.String) (part, bool) {
	var set cryptobyte.String
	if !input.ReadASN1(&set, asn1.SET) || set.Empty() {
		return nil, false
	}
	var p part
	for !set.Empty() {
		var pair, id cryptobyte.String
		var oid x509.OID
		if !set.ReadASN1(&pair, asn1.SEQUENCE) || !pair.ReadASN1(&id, asn1.OBJECT_IDENTIFIER) ||
			oid.UnmarshalBinary(id) != nil {
			return nil, false
		}
		a, ok := decodeValue(Type(oid.String()), pair)
		if !ok {
			return nil, false
		}
		p = append(p, a)
	}
	p.sort()
	return p, true
}

// decodeValue reads one DER element. Text that does not decode cleanly stays
// opaque, so that two different values never become the same string.
func decodeValue(kind Type, element []byte) (attribute, bool) {
	input := cryptobyte.String(element)
	var content cryptobyte.String
	var tag asn1.Tag
	if !input.ReadAnyASN1(&content, &tag) || !input.Empty() {
		return attribute{}, false
	}
	switch tag {
	case asn1.UTF8String, asn1.PrintableString, asn1.IA5String, numericString, visibleString:
		if utf8.Valid(content) {
			return attribute{kind: kind, value: string(content)}, true
		}
	case asn1.T61String:
		return attribute{kind: kind, value: fromLatin1(content)}, true
	case bmpString:
		if value, ok := fromUCS2(content); ok {
			return attribute{kind: kind, value: value}, true
		}
	default:
	}
	return attribute{kind: kind, value: string(element), opaque: true}, true
}

func fromLatin1(data []byte) string {
	runes := make([]rune, len(data))
	for i, b := range data {
		runes[i] = rune(b)
	}
	return string(runes)
}

func fromUCS2(data []byte) (string, bool) {
	runes := make([]rune, len(data)/2)
	for i := range runes {
		runes[i] = rune(binary.BigEndian.Uint16(data[2*i:]))
		if utf16.IsSurrogate(runes[i]) {
			return "", false
		}
	}
	return string(runes), len(data)%2 == 0
}

// DER encodes the name with its text as UTF8String.
func (n Name) DER() ([]byte, error) {
	var out cryptobyte.Builder
	out.AddASN1(asn1.SEQUENCE, func(out *cryptobyte.Builder) {
		for _, p := range n.parts {
			out.AddASN1(asn1.SET, func(out *cryptobyte.Builder) {
				for _, a := range p {
					out.AddASN1(asn1.SEQUENCE, a.encode)
				}
			})
		}
	})
	return out.Bytes()
}

func (a attribute) encode(out *cryptobyte.Builder) {
	oid, err := x509.ParseOID(string(a.kind))
	id, encodeErr := oid.MarshalBinary()
	if err := errors.Join(err, encodeErr); err != nil {
		out.SetError(err)
		return
	}
	out.AddASN1(asn1.OBJECT_IDENTIFIER, func(out *cryptobyte.Builder) { out.AddBytes(id) })
	if a.opaque {
		out.AddBytes([]byte(a.value))
		return
	}
	out.AddASN1(asn1.UTF8String, func(out *cryptobyte.Builder) { out.AddBytes([]byte(a.value)) })
}
