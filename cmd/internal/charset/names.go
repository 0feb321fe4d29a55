package charset

import (
	"fmt"
	"regexp"
	"strings"

	"golang.org/x/text/encoding/charmap"
)

const utf8Name = "utf-8"

var sets = []Charset{
	{"cp437", charmap.CodePage437, true}, {"cp850", charmap.CodePage850, true},
	{"cp852", charmap.CodePage852, true}, {"cp855", charmap.CodePage855, true},
	{"cp858", charmap.CodePage858, true}, {"cp860", charmap.CodePage860, true},
	{"cp862", charmap.CodePage862, true}, {"cp863", charmap.CodePage863, true},
	{"cp865", charmap.CodePage865, true}, {"cp866", charmap.CodePage866, true},

	{"iso-8859-1", charmap.ISO8859_1, false}, {"iso-8859-2", charmap.ISO8859_2, false},
	{"iso-8859-3", charmap.ISO8859_3, false}, {"iso-8859-4", charmap.ISO8859_4, false},
	{"iso-8859-5", charmap.ISO8859_5, false}, {"iso-8859-6", charmap.ISO8859_6, false},
	{"iso-8859-7", charmap.ISO8859_7, false}, {"iso-8859-8", charmap.ISO8859_8, false},
	{"iso-8859-9", charmap.ISO8859_9, false}, {"iso-8859-10", charmap.ISO8859_10, false},
	{"iso-8859-13", charmap.ISO8859_13, false}, {"iso-8859-14", charmap.ISO8859_14, false},
	{"iso-8859-15", charmap.ISO8859_15, false}, {"iso-8859-16", charmap.ISO8859_16, false},

	{"windows-874", charmap.Windows874, false}, {"windows-1250", charmap.Windows1250, false},
	{"windows-1251", charmap.Windows1251, false}, {"windows-1252", charmap.Windows1252, false},
	{"windows-1253", charmap.Windows1253, false}, {"windows-1254", charmap.Windows1254, false},
	{"windows-1255", charmap.Windows1255, false}, {"windows-1256", charmap.Windows1256, false},
	{"windows-1257", charmap.Windows1257, false}, {"windows-1258", charmap.Windows1258, false},

	{"koi8-r", charmap.KOI8R, false}, {"koi8-u", charmap.KOI8U, false},
	{"macintosh", charmap.Macintosh, false}, {"mac-cyrillic", charmap.MacintoshCyrillic, false},
	{"cp037", charmap.CodePage037, false}, {"cp1047", charmap.CodePage1047, false},
	{"cp1140", charmap.CodePage1140, false}, {"x-user-defined", charmap.XUserDefined, false},
}

// aliases are the other names that differ by more than their spelling.
var aliases = map[string]string{
	"ibmpc": "cp437", "pc8": "cp437", "dos": "cp437", "oemus": "cp437",
	"latin1": "iso-8859-1", "latin2": "iso-8859-2", "latin3": "iso-8859-3", "latin4": "iso-8859-4",
	"latin5": "iso-8859-9", "latin6": "iso-8859-10", "latin7": "iso-8859-13", "latin8": "iso-8859-14",
	"latin9": "iso-8859-15", "latin10": "iso-8859-16",
	"cyrillic": "iso-8859-5", "arabic": "iso-8859-6", "greek": "iso-8859-7", "hebrew": "iso-8859-8",
	"iso88596e": "iso-8859-6", "iso88596i": "iso-8859-6", "iso88598e": "iso-8859-8", "iso88598i": "iso-8859-8",
	"iso885911": "windows-874", "tis620": "windows-874", "koi8": "koi8-r",
	"mac": "macintosh", "macroman": "macintosh", "xmacroman": "macintosh",
	"xmaccyrillic": "mac-cyrillic", "macintoshcyrillic": "mac-cyrillic",
}

var (
	punctuation = strings.NewReplacer("-", "", "_", "", " ", "", ".", "")
	// numbered matches what vendors put before a set's number.
	numbered = regexp.MustCompile(`^(?:ibm|windows|win|ms|dos|oem|iso)?(?:cp|codepage)?0*([0-9]+)$`)
)

// key reduces the spellings of one name to one: IBM437, cp-437 and 437 agree.
func key(name string) string {
	name = punctuation.Replace(strings.ToLower(name))
	if usual, ok := aliases[name]; ok {
		name = punctuation.Replace(usual)
	}
	return numbered.ReplaceAllString(name, "$1")
}

// Lookup finds a character set by name. Case and punctuation do not count, and
// the empty name is UTF-8.
func Lookup(name string) (Charset, error) {
	wanted := key(name)
	if name == "" || wanted == key(utf8Name) {
		return Charset{}, nil
	}
	for _, c := range sets {
		if key(c.name) == wanted {
			return c, nil
		}
	}
	return Charset{}, fmt.Errorf("unknown character set %q: use one of %s", name, strings.Join(Names(), ", "))
}

// Names lists the usual name of every character set, UTF-8 first.
func Names() []string {
	names := []string{utf8Name}
	for _, c := range sets {
		names = append(names, c.name)
	}
	return names
}
