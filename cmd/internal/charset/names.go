package charset

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
)

const utf8Name = "utf-8"

var sets = []Charset{
	dos("cp437", charmap.CodePage437), dos("cp850", charmap.CodePage850),
	dos("cp852", charmap.CodePage852), dos("cp855", charmap.CodePage855),
	dos("cp858", charmap.CodePage858), dos("cp860", charmap.CodePage860),
	dos("cp862", charmap.CodePage862), dos("cp863", charmap.CodePage863),
	dos("cp865", charmap.CodePage865), dos("cp866", charmap.CodePage866),

	single("iso-8859-1", charmap.ISO8859_1), single("iso-8859-2", charmap.ISO8859_2),
	single("iso-8859-3", charmap.ISO8859_3), single("iso-8859-4", charmap.ISO8859_4),
	single("iso-8859-5", charmap.ISO8859_5), single("iso-8859-6", charmap.ISO8859_6),
	single("iso-8859-7", charmap.ISO8859_7), single("iso-8859-8", charmap.ISO8859_8),
	single("iso-8859-9", charmap.ISO8859_9), single("iso-8859-10", charmap.ISO8859_10),
	single("iso-8859-13", charmap.ISO8859_13), single("iso-8859-14", charmap.ISO8859_14),
	single("iso-8859-15", charmap.ISO8859_15), single("iso-8859-16", charmap.ISO8859_16),

	single("windows-874", charmap.Windows874), single("windows-1250", charmap.Windows1250),
	single("windows-1251", charmap.Windows1251), single("windows-1252", charmap.Windows1252),
	single("windows-1253", charmap.Windows1253), single("windows-1254", charmap.Windows1254),
	single("windows-1255", charmap.Windows1255), single("windows-1256", charmap.Windows1256),
	single("windows-1257", charmap.Windows1257), single("windows-1258", charmap.Windows1258),

	single("koi8-r", charmap.KOI8R), single("koi8-u", charmap.KOI8U),
	single("macintosh", charmap.Macintosh), single("mac-cyrillic", charmap.MacintoshCyrillic),
	single("cp037", charmap.CodePage037), single("cp1047", charmap.CodePage1047),
	single("cp1140", charmap.CodePage1140), single("x-user-defined", charmap.XUserDefined),

	multi("gbk", simplifiedchinese.GBK), multi("gb18030", simplifiedchinese.GB18030),
	multi("hz-gb-2312", simplifiedchinese.HZGB2312), multi("big5", traditionalchinese.Big5),
	multi("shift_jis", japanese.ShiftJIS), multi("euc-jp", japanese.EUCJP),
	multi("iso-2022-jp", japanese.ISO2022JP), multi("euc-kr", korean.EUCKR),
}

func dos(name string, table *charmap.Charmap) Charset {
	return Charset{name: name, table: table, dos: true}
}

func single(name string, table *charmap.Charmap) Charset { return Charset{name: name, table: table} }

func multi(name string, set encoding.Encoding) Charset { return Charset{name: name, multibyte: set} }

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
	"gb2312": "gbk", "euccn": "gbk", "936": "gbk", "hz": "hz-gb-2312", "big5hkscs": "big5", "950": "big5",
	"sjis": "shift_jis", "mskanji": "shift_jis", "windows31j": "shift_jis", "932": "shift_jis", "ujis": "euc-jp",
	"jis": "iso-2022-jp", "uhc": "euc-kr", "ksc5601": "euc-kr", "ksc56011987": "euc-kr", "949": "euc-kr",
}

var (
	punctuation = strings.NewReplacer("-", "", "_", "", " ", "", ".", "")
	// numbered matches what vendors put before a set's number.
	numbered = regexp.MustCompile(`^(?:ibm|windows|win|ms|dos|oem|iso)?(?:cp|codepage)?0*([0-9]+)$`)
)

// key reduces the spellings of one name to one: IBM437, cp-437 and 437 agree.
func key(name string) string {
	name = punctuation.Replace(strings.ToLower(name))
	number := numbered.ReplaceAllString(name, "$1")
	if usual := cmp.Or(aliases[name], aliases[number]); usual != "" {
		return key(usual)
	}
	return number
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
