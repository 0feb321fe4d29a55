package terminal

import (
	"cmp"
	"slices"
	"strings"
	"unicode"

	"telnetsd/iac"
)

// Bounds on what a client says about itself.
const (
	maxTypeLength  = 40 // RFC 1091
	maxUserLength  = 64
	maxNameLength  = 32 // of an environment variable
	maxValueLength = 64
	maxVariables   = 24
	maxSpeed       = 4_000_000 // bits per second; the fastest that termios names
)

// What a client gets that says nothing.
const (
	defaultType    = "vt100"
	defaultColumns = 80
	defaultRows    = 24
)

// Size is a terminal's size in characters.
type Size struct{ Columns, Rows uint16 }

// Info describes the client's terminal.
type Info struct {
	Type string // as for TERM
	Size Size

	// InputSpeed and OutputSpeed are the bits per second from and to the
	// terminal, or zero if unknown.
	InputSpeed, OutputSpeed int

	User string   // the account that the client asks for, or empty; it proves nothing
	Env  []string // NAME=value
}

// Clean returns i with everything unsafe removed, and defaults and caps from
// opts applied. Cleaning twice changes nothing more, so a process that gets an
// Info from a less trusted one can apply it again.
//
// A Type in capitals is lowered. User must look like an account name: not an
// option, a path or a number. Env keeps only LANG, LC_*, COLORTERM, DISPLAY,
// [iac.EraseVariable] and [iac.CharsetVariable], each once and only with a short
// value that holds no slash, space or control character.
func (i Info) Clean(opts Options) Info {
	clean := Info{
		Type:        cmp.Or(cleanType(i.Type), opts.DefaultType, defaultType),
		Size:        i.Size.or(Size{defaultColumns, defaultRows}).capped(opts),
		InputSpeed:  cleanSpeed(i.InputSpeed),
		OutputSpeed: cleanSpeed(i.OutputSpeed),
	}
	if plausibleUser(i.User) {
		clean.User = i.User
	}
	for _, variable := range i.Env {
		name, value, _ := strings.Cut(variable, "=")
		clean.setenv(name, value)
	}
	return clean
}

// Erase returns the control character with which the client erases, or zero if
// it has named none. The Info must be clean.
func (i Info) Erase() byte {
	if key := i.getenv(iac.EraseVariable); key != "" {
		return key[len(key)-1] - '@'
	}
	return 0
}

// NotUTF8 reports whether the client has named a character set other than UTF-8,
// by itself or in a locale such as de_DE.ISO-8859-1.
func (i Info) NotUTF8() bool {
	_, ofLocale, _ := strings.Cut(cmp.Or(i.getenv("LC_ALL"), i.getenv("LC_CTYPE"), i.getenv("LANG")), ".")
	charset := strings.ToLower(cmp.Or(i.getenv(iac.CharsetVariable), ofLocale, "utf8"))
	return !strings.HasPrefix(charset, "utf8") && !strings.HasPrefix(charset, "utf-8")
}

func (i Info) getenv(name string) string {
	for _, variable := range i.Env {
		if value, found := strings.CutPrefix(variable, name+"="); found {
			return value
		}
	}
	return ""
}

// or fills each zero dimension of s from fallback.
func (s Size) or(fallback Size) Size {
	return Size{cmp.Or(s.Columns, fallback.Columns), cmp.Or(s.Rows, fallback.Rows)}
}

// minus subtracts each dimension, down to zero.
func (s Size) minus(o Size) Size {
	return Size{s.Columns - min(s.Columns, o.Columns), s.Rows - min(s.Rows, o.Rows)}
}

func (s Size) capped(opts Options) Size {
	limit := Size{opts.MaxColumns, opts.MaxRows}.or(s)
	return Size{min(s.Columns, limit.Columns), min(s.Rows, limit.Rows)}
}

// cleanType returns name as TERM should have it, or "" if it is not fit for that.
// Many clients send capitals, as RFC 1091 suggests. Mixed case is deliberate:
// terminfo knows Eterm, and not eterm.
func cleanType(name string) string {
	if !isWord(name, maxTypeLength, "-._+") || !isAlphanumeric(name[len(name)-1]) {
		return ""
	}
	if strings.EqualFold(name, "unknown") {
		return ""
	}
	if name == strings.ToUpper(name) {
		return strings.ToLower(name)
	}
	return name
}

func cleanSpeed(speed int) int {
	if speed < 0 || speed > maxSpeed {
		return 0
	}
	return speed
}

func plausibleUser(name string) bool {
	// Directories have names such as josé and DOMAIN\ann.
	ascii := strings.Map(func(r rune) rune {
		if r > unicode.MaxASCII && unicode.IsLetter(r) {
			return 'x'
		}
		return r
	}, name)
	return isWord(ascii, maxUserLength, `-._@$\`) && strings.Trim(name, "0123456789") != ""
}

// setenv adds or replaces a variable, if it is one that a client may set.
func (i *Info) setenv(name, value string) {
	if !allowedVariable(name, value) {
		return
	}
	prefix := name + "="
	at := slices.IndexFunc(i.Env, func(v string) bool { return strings.HasPrefix(v, prefix) })
	if at >= 0 {
		i.Env[at] = prefix + value
	} else if len(i.Env) < maxVariables {
		i.Env = append(i.Env, prefix+value)
	}
}

func allowedVariable(name, value string) bool {
	switch {
	case name == "DISPLAY": // the host may be left out, as in ":0"
		return isWord(strings.TrimPrefix(value, ":"), maxValueLength, "-._:")
	case name == iac.EraseVariable: // any key but those that end a line, send a signal or stop the output
		return len(value) == len("^H") && value[0] == '^' && strings.ContainsAny(value[1:], "ABEFGHIKLNOPRTUVWXY")
	case name == "LANG", name == "COLORTERM", name == iac.CharsetVariable, isLocaleCategory(name):
		return isWord(value, maxValueLength, "-._@")
	}
	return false
}

func isLocaleCategory(name string) bool {
	category, ok := strings.CutPrefix(name, "LC_")
	return ok && category != "" && len(name) <= maxNameLength &&
		strings.Trim(category, "ABCDEFGHIJKLMNOPQRSTUVWXYZ_") == ""
}

// isWord reports whether s is 1 to limit ASCII letters, digits and bytes of
// punctuation, and starts like neither an option nor a relative path.
func isWord(s string, limit int, punctuation string) bool {
	if s == "" || len(s) > limit || !isAlphanumeric(s[0]) && s[0] != '_' {
		return false
	}
	for _, b := range []byte(s) {
		if !isAlphanumeric(b) && strings.IndexByte(punctuation, b) < 0 {
			return false
		}
	}
	return true
}

func isAlphanumeric(b byte) bool {
	return 'a' <= b && b <= 'z' || 'A' <= b && b <= 'Z' || '0' <= b && b <= '9'
}
