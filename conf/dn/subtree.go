package dn

import "slices"

// UserID is the attribute that directories print as UID.
const UserID Type = "0.9.2342.19200300.100.1.1"

// Under reports whether the name is base or lies below it, compared as exactly
// as Equal does.
func (n Name) Under(base Name) bool {
	return len(n.parts) >= len(base.parts) && Name{parts: n.parts[:len(base.parts)]}.Equal(base)
}

// LooselyUnder is Under with the tolerance of Within.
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
