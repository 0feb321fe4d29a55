package dn

import "slices"

// Under reports whether the name is base or lies below it. Like Equal, it
// requires exactly the same text.
func (n Name) Under(base Name) bool {
	return len(n.parts) >= len(base.parts) && Name{parts: n.parts[:len(base.parts)]}.Equal(base)
}

// LooselyUnder is like Under, but ignores case, spacing and Unicode presentation
// forms, as Within does.
func (n Name) LooselyUnder(base Name) bool {
	return n.Within(base) || base.eitherWay && n.Within(base.Reversed())
}

// HasOpaque reports whether an attribute of this type has a value that is not
// text, and that Values therefore leaves out.
func (n Name) HasOpaque(kind Type) bool {
	return slices.ContainsFunc(n.parts, func(p part) bool {
		return slices.ContainsFunc(p, func(a attribute) bool { return a.kind == kind && a.opaque })
	})
}
