package iac

// The user variables of NEW-ENVIRON (RFC 1572) in which a client describes its
// terminal, so that the server can set the modes of the session's terminal.
const (
	// EraseVariable is the key that erases a character, as in "^H". Without it,
	// the key is DEL.
	EraseVariable = "TELNETS_ERASE"
	// CharsetVariable names the character set of what the client types, as in
	// "cp437". Without it, the client's locale decides, and then UTF-8.
	CharsetVariable = "TELNETS_CHARSET"
)
