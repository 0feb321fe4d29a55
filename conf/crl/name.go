package crl

import (
	"bytes"
	"unicode"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"telnetsd/conf/dn"
)

// SameName reports whether two distinguished names in DER are one name. As
// section 7.1 of RFC 5280 requires, string types, case and spacing do not count.
func SameName(a, b []byte) bool {
	if bytes.Equal(a, b) {
		return true
	}
	sumA, plainA := letterSum(a)
	sumB, plainB := letterSum(b)
	if plainA && plainB && sumA != sumB {
		return false
	}
	first, errA := dn.FromDER(a)
	second, errB := dn.FromDER(b)
	return errA == nil && errB == nil && first.Within(second) && second.Within(first)
}

// letterSum is the same for every spelling of a name in plain ASCII. It tells most
// names apart without allocating, which matters because every certificate of a
// bundle is compared with every other at each login.
func letterSum(name cryptobyte.String) (sum int, plain bool) {
	const bmpString = 30
	var parts, part, pair, value cryptobyte.String
	var tag asn1.Tag
	name.ReadASN1(&parts, asn1.SEQUENCE)
	for parts.ReadASN1(&part, asn1.SET) {
		for part.ReadASN1(&pair, asn1.SEQUENCE) {
			if !pair.SkipASN1(asn1.OBJECT_IDENTIFIER) || !pair.ReadAnyASN1(&value, &tag) || tag == bmpString {
				return 0, false
			}
			for _, b := range value {
				if b > unicode.MaxASCII {
					return 0, false
				} else if b > ' ' {
					sum += int(unicode.ToLower(rune(b)))
				}
			}
		}
	}
	return sum, true
}
