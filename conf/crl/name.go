package crl

import (
	"bytes"

	"telnetsd/conf/dn"
)

// maxFoldedName bounds the work that a stranger's names can cause. Longer names,
// which no real CA has, must match byte for byte.
const maxFoldedName = 1 << 10

// SameName reports whether two distinguished names in DER are one name. As
// section 7.1 of RFC 5280 requires, string types, case and spacing do not count.
func SameName(a, b []byte) bool {
	if bytes.Equal(a, b) {
		return true
	}
	if max(len(a), len(b)) > maxFoldedName {
		return false
	}
	first, errA := dn.FromDER(a)
	second, errB := dn.FromDER(b)
	return errA == nil && errB == nil && first.Within(second) && second.Within(first)
}
