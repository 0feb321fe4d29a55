package script

import (
	"errors"
	"maps"
	"regexp"
	"slices"
	"strings"
	"unicode/utf8"
)

// breakKey stands for Telnet's BRK, which a console server turns into a break
// on the serial line. No key sends it as text.
const breakKey = "break"

// namedKeys holds what an xterm sends for each key.
var namedKeys = map[string]string{
	"enter": "\r", "return": "\r", "space": " ", "tab": "\t", "esc": "\x1b", "escape": "\x1b",
	"backspace": "\x7f", "delete": "\x1b[3~", "del": "\x1b[3~", "insert": "\x1b[2~",
	"up": "\x1b[A", "down": "\x1b[B", "right": "\x1b[C", "left": "\x1b[D", "home": "\x1b[H", "end": "\x1b[F",
	"pageup": "\x1b[5~", "pagedown": "\x1b[6~", "break": breakKey, "brk": breakKey,
	"f1": "\x1bOP", "f2": "\x1bOQ", "f3": "\x1bOR", "f4": "\x1bOS", "f5": "\x1b[15~", "f6": "\x1b[17~",
	"f7": "\x1b[18~", "f8": "\x1b[19~", "f9": "\x1b[20~", "f10": "\x1b[21~", "f11": "\x1b[23~", "f12": "\x1b[24~",
}

// KeyNames lists the keys that have a name.
func KeyNames() []string { return slices.Sorted(maps.Keys(namedKeys)) }

var controlKey = regexp.MustCompile(`^(?:\^|(?:c|ctrl|control)[-+])([@a-z\[\\\]^_])$`)

// parseKey returns what the key of --press sends.
func parseKey(name string) (string, error) {
	lower := strings.ToLower(name)
	if key, named := namedKeys[strings.ReplaceAll(lower, "-", "")]; named {
		return key, nil
	}
	if found := controlKey.FindStringSubmatch(lower); found != nil {
		return string(rune(found[1][0] & 0x1f)), nil
	}
	if utf8.RuneCountInString(name) == 1 {
		return name, nil
	}
	return "", errors.New("use one character, ctrl-X, enter, space, tab, esc, backspace, delete, insert, up, down, left, right, home, end, pageup, pagedown, f1 to f12, or break")
}
