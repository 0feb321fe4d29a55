package dn

import (
	"bytes"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// A comparison says whether a part of a certificate's name matches a part of another
// name. Names are compared in three ways, and these are all of them.
type comparison func(p, q part) bool

// exact is the comparison for a rule that admits.
func exact(p, q part) bool { return slices.Equal(p, q) }

// standard is the comparison of RFC 5280, section 7.1, for chains, CRLs and name
// constraints. It ignores case, spacing and Unicode presentation forms.
func standard(p, q part) bool {
	return exact(p, q) || exact(p.respelled(caseless), q.respelled(caseless))
}

// loose is the comparison for a rule that denies, and is true in case of doubt. It compares
// text as Fold spells it, and a value of p that is not text stands for any value of its type.
func loose(p, q part) bool {
	p, q = p.respelled(Fold), q.respelled(Fold)
	same := func(a, b attribute) bool {
		return a.kind == b.kind && (a.opaque || !b.opaque && strings.EqualFold(a.value, b.value))
	}
	notInQ := func(a attribute) bool { return !slices.ContainsFunc(q, func(b attribute) bool { return same(a, b) }) }
	notInP := func(b attribute) bool { return !slices.ContainsFunc(p, func(a attribute) bool { return same(a, b) }) }
	return !slices.ContainsFunc(p, notInQ) && !slices.ContainsFunc(q, notInP)
}

// respelled returns the part with its text in another spelling, and sorted by that.
func (p part) respelled(spell func(string) string) part {
	p = slices.Clone(p)
	for i := range p {
		if !p[i].opaque {
			p[i].value = spell(p[i].value)
		}
	}
	p.sort()
	return p
}

// caseless is Fold with Unicode's simple case folding, which keeps ı and i apart.
func caseless(text string) string {
	return strings.Map(func(r rune) rune {
		for unicode.SimpleFold(r) > r {
			r = unicode.SimpleFold(r)
		}
		return r
	}, prepare(text))
}

func prepare(text string) string {
	text = norm.NFKC.String(text)
	if strings.ContainsFunc(text, unicode.IsSpace) {
		text = strings.Join(strings.Fields(text), " ")
	}
	return text
}

// Fold gives one spelling to the texts that differ only in case, spacing or Unicode
// presentation forms, which a directory takes for the same.
func Fold(text string) string {
	return strings.Map(func(r rune) rune { return unicode.ToLower(unicode.ToUpper(r)) }, prepare(text))
}

// under reports whether n is base or lies below it.
func (same comparison) under(n, base Name) bool {
	if len(n.parts) < len(base.parts) {
		return false
	}
	top := Name{parts: n.parts[:len(base.parts)]}
	return slices.EqualFunc(top.parts, base.parts, same) ||
		base.eitherWay && slices.EqualFunc(top.Reversed().parts, base.parts, same)
}

func (same comparison) equal(n, other Name) bool {
	other.eitherWay = other.eitherWay || n.eitherWay
	return len(n.parts) == len(other.parts) && same.under(n, other)
}

// Equal reports whether both names have the same attributes in the same order,
// with exactly the same text.
func (n Name) Equal(other Name) bool { return comparison(exact).equal(n, other) }

// Under reports whether the name is base or lies below it, with exactly the same text.
func (n Name) Under(base Name) bool { return comparison(exact).under(n, base) }

// Within reports whether the name lies in the subtree of base, as RFC 5280 compares names.
func (n Name) Within(base Name) bool {
	base.eitherWay = false
	return comparison(standard).under(n, base)
}

// MayEqual is like Equal, but ignores case, spacing and Unicode presentation forms, and
// is true in case of doubt.
func (n Name) MayEqual(other Name) bool { return comparison(loose).equal(n, other) }

// MayBeUnder is to Under what MayEqual is to Equal.
func (n Name) MayBeUnder(base Name) bool { return comparison(loose).under(n, base) }

// HasOpaque reports whether an attribute of this type has a value that is not
// text, and that Values therefore leaves out.
func (n Name) HasOpaque(kind Type) bool {
	return slices.ContainsFunc(n.parts, func(p part) bool {
		return slices.ContainsFunc(p, func(a attribute) bool { return a.kind == kind && a.opaque })
	})
}

// EqualFold is Equal as RFC 5280 compares names. It serves to explain a near miss.
func (n Name) EqualFold(other Name) bool { return comparison(standard).equal(n, other) }

// LooselyUnder is to Under what EqualFold is to Equal.
func (n Name) LooselyUnder(base Name) bool { return comparison(standard).under(n, base) }

// maxFoldedName bounds the work that a stranger's names can cause. Longer names,
// which no real CA has, must match byte for byte.
const maxFoldedName = 1 << 10

// Same reports whether two distinguished names in DER are one name. As
// section 7.1 of RFC 5280 requires, string types, case and spacing do not count.
func Same(a, b []byte) bool {
	if bytes.Equal(a, b) {
		return true
	}
	if max(len(a), len(b)) > maxFoldedName {
		return false
	}
	first, errA := FromDER(a)
	second, errB := FromDER(b)
	return errA == nil && errB == nil && first.EqualFold(second)
}
