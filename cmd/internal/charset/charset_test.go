package charset

import (
	"bytes"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"unicode"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/japanese"
	"golang.org/x/text/encoding/korean"
	"golang.org/x/text/encoding/simplifiedchinese"
	"golang.org/x/text/encoding/traditionalchinese"
)

func lookup(t *testing.T, name string) Charset {
	t.Helper()
	c, err := Lookup(name)
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// through writes input to a converter whole and byte by byte, and expects want both times.
func through(t *testing.T, convert func(io.Writer) io.Writer, input, want string) {
	t.Helper()
	for _, size := range []int{len(input), 1} {
		var got bytes.Buffer
		_, err := io.CopyBuffer(convert(&got), struct{ io.Reader }{strings.NewReader(input)}, make([]byte, size))
		if err != nil || got.String() != want {
			t.Errorf("%q in pieces of %d: got %q, %v; want %q", input, size, got.String(), err, want)
		}
	}
}

func TestSpellings(t *testing.T) {
	for want, spellings := range map[string]string{
		"utf-8":        ",UTF-8,utf8",
		"cp437":        "CP437,cp-437,IBM437,ibm-437,437,IBMPC,PC-8,IBM Code Page 437",
		"cp858":        "IBM00858,cp858",
		"cp037":        "IBM037,cp37",
		"iso-8859-1":   "latin1,Latin-1,ISO8859-1,ISO_8859-1,8859-1",
		"iso-8859-15":  "latin9,iso885915",
		"windows-1252": "cp1252,Windows1252,win-1252",
		"koi8-r":       "KOI8R,koi8",
		"macintosh":    "MacRoman",
		"gbk":          "GBK,GB2312,cp936,windows-936",
		"shift_jis":    "Shift JIS,shift-jis,SJIS,cp932,Windows-31J",
		"big5":         "Big5,BIG-5,cp950",
		"euc-kr":       "EUC-KR,euckr,cp949",
	} {
		for name := range strings.SplitSeq(spellings, ",") {
			if got := lookup(t, name).String(); got != want {
				t.Errorf("%q is %s, want %s", name, got, want)
			}
		}
	}
	for _, name := range []string{"cp438", "shift_jiz", "utf-16", "-", "cp"} {
		if _, err := Lookup(name); err == nil || !strings.Contains(err.Error(), "cp437") {
			t.Errorf("%q: got %v, want an error that lists the names", name, err)
		}
	}
}

func TestEverySingleByteSetOfTheLibraryIsFound(t *testing.T) {
	for _, encoding := range charmap.All {
		if table, ok := encoding.(*charmap.Charmap); ok && lookup(t, table.String()).table != table {
			t.Errorf("%s names another table", table)
		}
	}
}

func TestLettersAgreeWithIconv(t *testing.T) {
	if _, err := exec.LookPath("iconv"); err != nil {
		t.Skip(err)
	}
	var upper []byte
	for b := 0xc0; b <= 0xff; b++ {
		upper = append(upper, byte(b))
	}
	for _, name := range []string{"cp437", "cp850", "cp866", "iso-8859-2", "iso-8859-15", "windows-1251", "koi8-r"} {
		iconv := exec.CommandContext(t.Context(), "iconv", "-f", name, "-t", "utf-8")
		iconv.Stdin = bytes.NewReader(upper)
		text, err := iconv.Output()
		if err != nil {
			t.Fatal(name, err)
		}
		through(t, lookup(t, name).DecodeTo, string(upper), string(text))
		through(t, lookup(t, name).EncodeTo, string(text), string(upper))
	}
}

func TestArt(t *testing.T) {
	dos := lookup(t, "cp437")
	const controls = "\x00\a\b\t\n\f\r\x1a\x1b[1;33m"
	through(t, dos.DecodeTo, "\xc9\xcd\xbb\xb0\xb1\xb2\xdb\x9b\x01\x03\x10\x7f"+controls, "╔═╗░▒▓█¢☺♥►⌂"+controls)
	through(t, display(dos), "\x1b\x1b[2J\xdb\x1b[2K[2J", "\x1b\x1b[2J\x1b[H█\x1b[2K[2J")
	through(t, dos.DecodeTo, "\x1b[2J", "\x1b[2J")
	through(t, display(lookup(t, "latin1")), "\x1b[2J\x03\xe9", "\x1b[2J\x03é")
}

// display is a terminal of 10 columns.
func display(c Charset) func(io.Writer) io.Writer {
	return func(w io.Writer) io.Writer { return c.Display(w, func() int { return 10 }) }
}

func TestAMoveRightAfterAFullLineStartsOnTheNext(t *testing.T) {
	// In these, ^ is CSI, and | marks where a new line is due.
	for _, drawn := range []string{
		"0123456789|^2C", "0123456789^1;33m|^C34567890x|^C", "01234567890123456789|^C", "012345678^C", "0123456789x^C",
		"0123456789\r\n^C", "0123456789\n^C", "0123456789^A^C", "^5C56789|^C", "^99Cx|^C", "^99C^C", "\t89|^C",
		"abc^3;8H789|^C", "abc^H0123456789|^C", "^9G89|^C", "0123456789^2D789|^C", "012345678\b89|^C",
		"01234^s\r\n^u56789|^C", "01234\x1b(B\a\x0056789|^C", "^" + strings.Repeat("1;", 50) + "m",
	} {
		drawn = strings.ReplaceAll(drawn, "^", "\x1b[")
		through(t, display(lookup(t, "cp437")), strings.ReplaceAll(drawn, "|", ""), strings.ReplaceAll(drawn, "|", "\r\n"))
	}
}

func TestTypingNeverBecomesAControlKey(t *testing.T) {
	dos := lookup(t, "cp437")
	through(t, dos.EncodeTo, "é♥€😀\xff\xe2\x82x\x03\r", "\x82??????x\x03\r")
	for _, c := range sets {
		if c.name == "gb18030" { // It has every character.
			continue
		}
		data, exact := c.Encode([]byte("😀\ufffd"))
		if exact || string(c.Decode(data)) != "??" {
			t.Errorf("%s: got %q, exact %v", c, data, exact)
		}
		for b := range 256 {
			shown := c.Decode([]byte{byte(b)})
			data, exact := c.Encode(shown)
			if exact && unicode.IsGraphic([]rune(string(shown))[0]) && !bytes.Equal(c.Decode(data), shown) {
				t.Errorf("%s: %q is sent as %q", c, shown, data)
			}
		}
	}
}

func TestUTF8IsLeftAlone(t *testing.T) {
	var c Charset
	const anything = "\xff\xe2\x82\x03\x1b[2Jé\xe2"
	for _, convert := range []func(io.Writer) io.Writer{c.DecodeTo, c.EncodeTo, display(c)} {
		through(t, convert, anything, anything)
	}
}

func TestMultibyteSetsInBothDirections(t *testing.T) {
	for name, c := range map[string]struct{ text, data string }{
		"gbk":         {"a中文>", "a\xd6\xd0\xce\xc4>"},
		"gb18030":     {"中😀", "\xd6\xd0\x94\x39\xfc\x36"},
		"big5":        {"許功>", "\xb3\x5c\xa5\x5c>"},
		"shift_jis":   {"表示ｱ\r\n", "\x95\x5c\x8e\xa6\xb1\r\n"},
		"euc-jp":      {"日本", "\xc6\xfc\xcb\xdc"},
		"euc-kr":      {"한글#", "\xc7\xd1\xb1\xdb#"},
		"iso-2022-jp": {"\x1b[1m日\x1b[m", "\x1b[1m\x1b$BF|\x1b(B\x1b[m"},
		"hz-gb-2312":  {"~中", "~~~{VP~}"},
	} {
		set := lookup(t, name)
		through(t, set.DecodeTo, c.data, c.text)
		through(t, display(set), c.data, c.text)
		through(t, set.EncodeTo, c.text, c.data)
		if got := string(set.Decode([]byte(c.data))); got != c.text {
			t.Errorf("%s: decoded as %q", name, got)
		}
	}
}

func TestBrokenCharacterLosesNothingElse(t *testing.T) {
	for _, name := range []string{"gbk", "gb18030", "big5", "shift_jis", "euc-jp", "euc-kr"} {
		set := lookup(t, name)
		through(t, set.DecodeTo, "a\xe0\r\nb\xe0\x1b[m", "a\ufffd\r\nb\ufffd\x1b[m")
		decoder := set.NewDecoder()
		if got := string(decoder.Decode([]byte("a\xe0"))) + "|" + string(decoder.Flush()); got != "a|\ufffd" {
			t.Errorf("%s: a cut character gave %q", name, got)
		}
	}
}

func TestEveryMultibyteSetOfTheLibraryIsFound(t *testing.T) {
	for _, set := range slices.Concat(japanese.All, korean.All, simplifiedchinese.All, traditionalchinese.All) {
		if lookup(t, fmt.Sprint(set)).multibyte != set {
			t.Errorf("%s names another set", set)
		}
	}
}
