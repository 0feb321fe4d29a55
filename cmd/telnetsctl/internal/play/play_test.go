package play

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/handler/record"
)

const plainHeader = `{"version":2,"width":80,"height":24}` + "\n"

func filtered(screen Screen, chunks ...string) string {
	var out bytes.Buffer
	f := &filter{out: bufio.NewWriter(&out), screen: screen}
	for _, chunk := range chunks {
		f.event(event{kind: kindOutput, data: []byte(chunk)})
	}
	f.close()
	_ = f.out.Flush()
	return out.String()
}

const drawing = "é€😀\r\n\t\b\x1b[1;38:2::1:2:3m\x1b[10;20H\x1b[2J\x1b[K\x1b(0q\x1b(B\x1b7\x1bM\x1b[?25l\x1b[2;9r"

var filterCases = map[string][2]string{
	"drawing":                {drawing, drawing},
	"clipboard":              {"a\x1b]52;c;aGk=\ab\x1b]52;c;?\x1b\\c", "abc"},
	"title and its report":   {"\x1b]0;rm -rf\a\x1b[21t\x1bktitle\x1b\\", ""},
	"questions":              {"\x05\x1bZ\x1b[c\x1b[>c\x1b[6n\x1b[?6n\x1b[x\x1b[?u\x1b[>q\x1b[?4m\x1b[?1$p\x1b[?1;1S", ""},
	"questions in strings":   {"\x1bP$qm\x1b\\\x1bP+q544e\x1b\\\x1b_Ga=q\x1b\\\x1b]11;?\a", ""},
	"modes that report":      {"\x1b[?1004h\x1b[?1000;25;2048h\x1b[?2004h\x1b[>1u\x1b[1;2;3;4;5T\x1b=", "\x1b[?25h"},
	"printer and reset":      {"\x1b[5i\x1bc\x1b[3J\x1b%@\x1b G\x1b[?2l\x1b[99999999b", ""},
	"tmux's passthrough":     {"\x1bPtmux;\x1b\x1b]52;c;aGk=\a\x1b\\", ""},
	"C1 as characters":       {"\u009d52;c;aGk=\u009c\u009b6n\u009a", "52;c;aGk=6n"},
	"C1 as bytes":            {"\x9b6n\xc0\x9b[6n", "\ufffd6n\xc0\ufffd[6n"},
	"C1 around a dropped":    {"\xc2\x00\x9b6n\xc2\x1b[c\x9b", "\xc2\ufffd6n\xc2\ufffd"},
	"control in a sequence":  {"\x1b[6\x00n\x1b\x00[6n\x1b[\r1m\x1b[6\x7fn", "\r\x1b[1m"},
	"sequence in a sequence": {"\x1b\x1b[c[6n\x1b[6\x18n\x1b[é6n", "[6nné6n"},
	"KOI8-R":                 {"\xd0\xd2\xc9\xd7\xc5\xd4", "\xd0\xd2\xc9\xd7\xc5\xd4"},
	"string left open":       {"\x1b]0;$ rm x\r\ndone\x1bPlast", "0;$ rm x\r\ndonelast"},
	"sequence left open":     {"a\x1b[6", "a"},
	"long sequence":          {"\x1b[" + strings.Repeat("1", maxSequence+2) + "n", "11n"},
}

func TestFilterPassesOnlyWhatDrawsHoweverItIsSplit(t *testing.T) {
	for name, c := range filterCases {
		splits := [][]string{nil}
		for i := range len(c[0]) {
			splits[0] = append(splits[0], c[0][i:i+1])
			splits = append(splits, []string{c[0][:i], c[0][i:]})
		}
		for _, chunks := range splits {
			if got := filtered(Screen{}, chunks...); got != c[1] {
				t.Errorf("%s: %q gave %q, want %q", name, chunks, got, c[1])
				break
			}
		}
	}
}

func TestEightBitTerminalGetsNoC1InsideACharacter(t *testing.T) {
	screen := ScreenOf(os.Stdin, func(name string) string { return map[string]string{"LANG": "ru_RU.KOI8-R"}[name] })
	screen.Terminal = false
	if got := filtered(screen, "Û6n", "\xd4 \x9b"); got != "?6n\xd4 ?" {
		t.Errorf("got %q", got)
	}
}

func TestTerminalIsPutBack(t *testing.T) {
	got := filtered(Screen{Terminal: true}, "\x1b[?1049h\x1b[8mx")
	if want := "\x1b[?1049h\x1b[8mx\x1b[?1049l" + restoreModes + "\r\n"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

// harmless is written apart from the filter's own list, and is wider than that.
var harmless = regexp.MustCompile(`\x1b(?:[78DEM]|[()][0B]|\[[0-9;:]*[@-Z\x60abdefmrsu]|\[(?:4|\?7|\?25|\?47|\?104[79])[hl])`)

func FuzzFilter(f *testing.F) {
	for _, c := range filterCases {
		f.Add(c[0], uint(3))
	}
	f.Fuzz(func(t *testing.T, output string, cut uint) {
		cut %= uint(len(output) + 1)
		got := filtered(Screen{}, output[:cut], output[cut:])
		if whole := filtered(Screen{}, output); got != whole {
			t.Errorf("split it gave %q, and whole %q", got, whole)
		}
		for _, r := range harmless.ReplaceAllString(got, " ") {
			if r == esc || r == 0x05 || 0x7f <= r && r <= 0x9f {
				t.Errorf("%q got through in %q", r, got)
			}
		}
	})
}

func run(t *testing.T, content string, o Options) (stdout, stderr string, _ error) {
	t.Helper()
	o.File = filepath.Join(t.TempDir(), "a.cast")
	if err := os.WriteFile(o.File, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	var out, errs bytes.Buffer
	err := Run(t.Context(), site.Site{}, o, report.NewPrinter(&out, &errs))
	return out.String(), errs.String(), err
}

func FuzzEveryByteComesBack(f *testing.F) {
	var all []byte
	for b := range 256 {
		all = append(all, byte(b))
	}
	f.Add(all, uint(200))
	f.Add([]byte("\ufffd\U0010fe9b\U0010fe41\xed\xa0\x80€\xe2\x82"), uint(5))
	f.Fuzz(func(t *testing.T, output []byte, cut uint) {
		cut %= uint(len(output) + 1)
		file := bytes.NewBufferString(`{"version":2,"byte_base":1113600}` + "\n")
		w := record.NewWriter(file)
		_, _, _, _ = w.Output(output[:cut]), w.Resize(1, 2), w.Output(output[cut:]), w.Output(nil)
		if got, _, err := run(t, file.String(), Options{Speed: 1, Raw: true}); err != nil || got != string(output) {
			t.Errorf("--raw gave %q, %v", got, err)
		}
		text, _, _ := run(t, file.String(), Options{Speed: 1, JSON: true})
		var document struct{ Events []jsonEvent }
		if json.Unmarshal([]byte(text), &document) != nil || regexp.MustCompile(`[^\n -~]`).MatchString(text) {
			t.Fatalf("--json gave %q", text)
		}
		var got []byte
		for _, e := range document.Events {
			if e.Base64 != nil {
				got = append(got, e.Base64...)
			} else if e.Type == "output" {
				got = append(got, e.Text...)
			}
		}
		if !bytes.Equal(got, output) {
			t.Errorf("--json holds %q", got)
		}
	})
}

func TestRecordingsOfEarlierReleasesPlay(t *testing.T) {
	for _, path := range []string{"recording.cast", "3f53358/recording.cast"} {
		content, err := os.ReadFile("../../../../tests/formats/testdata/" + path)
		if err != nil {
			t.Fatal(err)
		}
		// Their private-use characters stand for themselves.
		got, warned, err := run(t, string(content)+`[1,"o","`+"\U0010fec1\"]\n", Options{Speed: 1})
		if got != "telnetsd: this session is recorded.\r\nhéllo\r\n\U0010fec1" || warned != "" || err != nil {
			t.Errorf("%s: %q, %q, %v", path, got, warned, err)
		}
	}
}

func TestHeaderStaysText(t *testing.T) {
	const hostile = `"\u001b]52;c;aGk=\u0007\u009b6n"`
	content := `{"version":2,"title":` + hostile + `,"account":` + hostile + `,"env":{"TERM":` + hostile + "}}\n"
	for _, asJSON := range []bool{false, true} {
		stdout, stderr, err := run(t, content, Options{Speed: 1, JSON: asJSON, Screen: Screen{Terminal: true}})
		shown := strings.TrimSuffix(stderr+stdout, restoreModes)
		if err != nil || strings.ContainsAny(shown, "\x1b\a\u009b") || !strings.Contains(shown, "52;c") {
			t.Errorf("got %q, %v", shown, err)
		}
	}
}

func TestDamageIsSkippedAndReported(t *testing.T) {
	content := plainHeader + `[0,"o","a"]` + "\n[1]\n{}\n" + `[1,"o","` + strings.Repeat("x", maxLine) + "\"]\n" +
		`[1,"i","typed"]` + "\n" + `[1,"o","b"]` + "\n" + `[2,"o","cut sh`
	got, warned, err := run(t, content, Options{Speed: 1})
	if got != "ab" || !strings.Contains(warned, "skipped 4 damaged lines") || err != nil {
		t.Errorf("got %q, %q, %v", got, warned, err)
	}
	for _, content := range []string{"", "text\n", `{"version":3}`, `{"version":2,"width":"x"}`} {
		if _, _, err := run(t, content, Options{Speed: 1}); err == nil || !strings.Contains(err.Error(), "not a recording") {
			t.Errorf("%q gave %v", content, err)
		}
	}
}

func TestUsageMistakes(t *testing.T) {
	for _, o := range []Options{
		{}, {Speed: -1}, {Speed: math.NaN()}, {Speed: math.Inf(1)}, {Speed: 1, MaxPause: -1},
		{Speed: 1, Raw: true, JSON: true}, {Speed: 1, Raw: true, Screen: Screen{Terminal: true}},
	} {
		if _, _, err := run(t, plainHeader, o); !failure.IsUsage(err) {
			t.Errorf("%+v gave %v", o, err)
		}
	}
}

func TestPace(t *testing.T) {
	const events = `[1,"o","a"]` + "\n" + `[61,"o","b"]` + "\n" + `[-1e300,"o","c"]` + "\n"
	terminal := Screen{Terminal: true}
	for want, o := range map[time.Duration]Options{
		61 * time.Second:        {Speed: 1, Screen: terminal},
		3 * time.Second:         {Speed: 1, MaxPause: 2 * time.Second, Screen: terminal},
		2500 * time.Millisecond: {Speed: 2, MaxPause: 2 * time.Second, Screen: terminal},
		122 * time.Second:       {Speed: 0.5, Screen: terminal},
		0:                       {Speed: 1},
	} {
		synctest.Test(t, func(t *testing.T) {
			cast, _ := readHeader(strings.NewReader(plainHeader + events))
			began, out := time.Now(), bufio.NewWriter(io.Discard)
			if err := o.copyEvents(context.Background(), cast, rawSink{out}, out.Flush); err != nil || time.Since(began) != want {
				t.Errorf("%+v took %v, want %v; %v", o, time.Since(began), want, err)
			}
		})
	}
}

func TestHeaderHoldsNoControlForAnEightBitTerminal(t *testing.T) {
	_, shown, err := run(t, `{"version":2,"subject":"Û6n"}`, Options{Speed: 1, Screen: Screen{true, true}})
	if err != nil || strings.Contains(shown, "\x9b") || !strings.Contains(shown, `subject \u00db6n`) {
		t.Errorf("got %q, %v", shown, err)
	}
}
