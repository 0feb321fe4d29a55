// Package dn compares X.509 distinguished names as parsed attributes, and
// reads and writes their usual spellings. It is not a public API.
package dn

import (
	"cmp"
	"encoding/hex"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Name is a distinguished name. The zero Name is the empty one.
type Name struct {
	// parts are in the certificate's order, country first.
	parts []part
	// eitherWay means that the name was parsed from a spelling whose direction
	// cannot be told, so it also equals its reverse.
	eitherWay bool
}

// part is a relative distinguished name: a sorted set, nearly always of one.
type part []attribute

type attribute struct {
	kind  Type
	value string
	// opaque means that value is a DER element of a type that is not text.
	opaque bool
}

func (p part) sort() {
	slices.SortFunc(p, func(a, b attribute) int {
		return cmp.Or(cmp.Compare(a.kind, b.kind), cmp.Compare(a.value, b.value))
	})
}

// IsEmpty reports whether the name has no attribute.
func (n Name) IsEmpty() bool { return len(n.parts) == 0 }

// Values returns the text of every attribute of one type.
func (n Name) Values(kind Type) []string {
	var values []string
	for _, p := range n.parts {
		for _, a := range p {
			if a.kind == kind && !a.opaque {
				values = append(values, a.value)
			}
		}
	}
	return values
}

// With returns the name with one more attribute at its most specific end.
func (n Name) With(kind Type, value string) Name {
	n.parts = append(slices.Clip(n.parts), part{{kind: kind, value: value}})
	return n
}

// Reversed returns the name with its parts in the opposite order.
func (n Name) Reversed() Name {
	n.parts = slices.Clone(n.parts)
	slices.Reverse(n.parts)
	return n
}

// String spells the name as RFC 4514 does, on one line of printable text that
// Parse turns back into the same name.
func (n Name) String() string {
	var out strings.Builder
	for _, p := range slices.Backward(n.parts) {
		for i, a := range p {
			switch {
			case i > 0:
				out.WriteByte('+')
			case out.Len() > 0:
				out.WriteByte(',')
			}
			out.WriteString(a.kind.label() + "=")
			if a.opaque {
				out.WriteString("#" + hex.EncodeToString([]byte(a.value)))
			} else {
				writeEscaped(&out, a.value)
			}
		}
	}
	return out.String()
}

func writeEscaped(out *strings.Builder, value string) {
	// HCL composes accents, so any other form survives a paste only as hex.
	composed := norm.NFC.IsNormalString(value)
	for i, r := range value {
		switch {
		case !unicode.IsPrint(r), r > unicode.MaxASCII && !composed:
			for _, b := range []byte(string(r)) {
				fmt.Fprintf(out, `\%02X`, b)
			}
		case strings.ContainsRune(`"+,;<>\`, r), r == '#' && i == 0, r == ' ' && (i == 0 || i == len(value)-1):
			out.WriteString(`\` + string(r))
		default:
			out.WriteRune(r)
		}
	}
}
