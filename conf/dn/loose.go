package dn

import (
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// Fold gives one spelling to the texts that differ only in case, spacing or Unicode
// presentation forms, which a directory takes for the same.
func Fold(text string) string {
	text = norm.NFKC.String(text)
	if strings.ContainsFunc(text, unicode.IsSpace) {
		text = strings.Join(strings.Fields(text), " ")
	}
	return strings.Map(func(r rune) rune { return unicode.ToLower(unicode.ToUpper(r)) }, text)
}

// MayEqual is like Equal, but true in case of doubt. It compares text as Fold spells
// it, and a value of n that is not text stands for any value of its type.
func (n Name) MayEqual(other Name) bool {
	same := func(n Name) bool { return slices.EqualFunc(n.parts, other.parts, part.mayEqual) }
	return len(n.parts) == len(other.parts) && (same(n) || (n.eitherWay || other.eitherWay) && same(n.Reversed()))
}

// MayBeUnder is to Under what MayEqual is to Equal.
func (n Name) MayBeUnder(base Name) bool {
	return len(n.parts) >= len(base.parts) && Name{parts: n.parts[:len(base.parts)]}.MayEqual(base)
}

// mayEqual compares sets, because another spelling may sort in another order.
func (p part) mayEqual(other part) bool {
	for _, a := range p {
		if !slices.ContainsFunc(other, a.mayEqual) {
			return false
		}
	}
	for _, b := range other {
		if !slices.ContainsFunc(p, func(a attribute) bool { return a.mayEqual(b) }) {
			return false
		}
	}
	return true
}

func (a attribute) mayEqual(b attribute) bool {
	return a.kind == b.kind && (a.opaque || !b.opaque && strings.EqualFold(Fold(a.value), Fold(b.value)))
}
