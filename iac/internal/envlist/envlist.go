// Package envlist reads and writes the variable lists of NEW-ENVIRON (RFC 1572).
// It is not a public API.
package envlist

// A Kind is the mark that starts a variable.
type Kind byte

// The kinds of variable.
const (
	WellKnown Kind = 0 // VAR
	User      Kind = 3 // USERVAR
)

const (
	markValue  = 1
	markEscape = 2
)

// A Variable is one entry of a list. The entries of a request have no value,
// and one without a name stands for all of its kind.
type Variable struct {
	Kind        Kind
	Name, Value string
	Defined     bool // a value follows the name, even if it is empty
}

// Parse returns the variables of a list, and skips text that belongs to none.
func Parse(list []byte) []Variable {
	var variables []Variable
	for len(list) > 0 {
		v := Variable{Kind: Kind(list[0])}
		v.Name, list = text(list[1:])
		if v.Kind != WellKnown && v.Kind != User {
			continue
		}
		if len(list) > 0 && list[0] == markValue {
			v.Value, list = text(list[1:])
			v.Defined = true
		}
		variables = append(variables, v)
	}
	return variables
}

// text returns the unescaped text before the next mark.
func text(list []byte) (string, []byte) {
	var unescaped []byte
	for len(list) > 0 && Kind(list[0]) != WellKnown && Kind(list[0]) != User && list[0] != markValue {
		if list[0] == markEscape && len(list) > 1 {
			list = list[1:]
		}
		unescaped, list = append(unescaped, list[0]), list[1:]
	}
	return string(unescaped), list
}

// Append appends the list of these variables to dst.
func Append(dst []byte, variables ...Variable) []byte {
	for _, v := range variables {
		dst = appendText(append(dst, byte(v.Kind)), v.Name)
		if v.Defined {
			dst = appendText(append(dst, markValue), v.Value)
		}
	}
	return dst
}

func appendText(dst []byte, text string) []byte {
	for _, b := range []byte(text) {
		if b <= byte(User) {
			dst = append(dst, markEscape)
		}
		dst = append(dst, b)
	}
	return dst
}
