package crl

import "telnetsd/conf/dn"

// SameName reports whether two distinguished names in DER are one name, as dn.Same does.
func SameName(a, b []byte) bool { return dn.Same(a, b) }
