package terminal

// The marks inside a NEW-ENVIRON list (RFC 1572).
const (
	markVar     = 0
	markValue   = 1
	markEscape  = 2
	markUserVar = 3
)

// takeEnviron keeps the acceptable variables of a NEW-ENVIRON list. Clients
// disagree on which are VAR and which USERVAR, so the two count the same.
func (i *Info) takeEnviron(list []byte) {
	for len(list) > 0 {
		mark := list[0]
		var name, value string
		name, list = environText(list[1:])
		if mark != markVar && mark != markUserVar || len(list) == 0 || list[0] != markValue {
			continue
		}
		value, list = environText(list[1:])
		if name == "USER" {
			i.User = value
		} else {
			i.setenv(name, value)
		}
	}
}

// environText returns the unescaped text before the next mark.
func environText(list []byte) (string, []byte) {
	var text []byte
	for len(list) > 0 && list[0] != markVar && list[0] != markValue && list[0] != markUserVar {
		if list[0] == markEscape && len(list) > 1 {
			list = list[1:]
		}
		text, list = append(text, list[0]), list[1:]
	}
	return string(text), list
}
