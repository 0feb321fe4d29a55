package terminal

import (
	"fmt"
	"io"
	"math/rand/v2"
	"regexp"
	"strings"
	"testing"

	"telnetsd/iac"
)

// safeInfo says again, independently, what may come out of a Terminal.
var safeInfo = regexp.MustCompile(`^\{\w[-\w.+]{0,39} \{[1-9]\d* [1-9]\d*\} \d+ \d+ ([\w\pL][-\w\pL.@$\\]{0,63})? ` +
	`\[((LANG|COLORTERM|LC_[A-Z_]+|DISPLAY)=[\w:][-\w.@:]{0,64} ?)*\]\}$`)

func checkInfo(t *testing.T, info Info) {
	t.Helper()
	if !safeInfo.MatchString(fmt.Sprint(info)) {
		t.Fatalf("unsafe: %#v", info)
	}
	expect(t, "cleaned again", fmt.Sprint(info.Clean(Options{})), fmt.Sprint(info))
}

// fuzzPayload sends a payload during the opening and again after it.
func fuzzPayload(f *testing.F, option iac.Option, seeds ...string) {
	for _, seed := range append(seeds, "") {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, payload string) {
		r := play(t, Options{}, greeting(map[iac.Option]string{option: payload}), say(iac.DO, option)+"<"+sub(option, payload)+">")
		typed, _ := io.ReadAll(r)
		expect(t, "typed", string(typed), "<>")
		checkInfo(t, r.Info())
	})
}

func FuzzTTYPE(f *testing.F)    { fuzzPayload(f, iac.TTYPE, "\x00XTERM", "\x00../../x", "\x01") }
func FuzzNAWS(f *testing.F)     { fuzzPayload(f, iac.NAWS, "\x00\xff\x00\xf0", "\x00\x00\x00\x00") }
func FuzzTSPEED(f *testing.F)   { fuzzPayload(f, iac.TSPEED, "\x009600,38400", "\x00-1,") }
func FuzzXDISPLOC(f *testing.F) { fuzzPayload(f, iac.XDISPLOC, "\x00box:0.0", "\x00:`id`") }
func FuzzSTATUS(f *testing.F)   { fuzzPayload(f, iac.Status, "\x01", "\x00\xfb\x01") }
func FuzzLFLOW(f *testing.F)    { fuzzPayload(f, iac.LFLOW, "\x01") }

func FuzzNewEnviron(f *testing.F) {
	var seeds []string
	for list := range environCases {
		seeds = append(seeds, "\x00"+environ(list))
	}
	fuzzPayload(f, iac.NewEnviron, seeds...)
}

func randomPieces(random *rand.Rand, input string) (pieces []string) {
	for input != "" {
		n := 1 + random.IntN(min(len(input), 12))
		pieces, input = append(pieces, input[:n]), input[n:]
	}
	return pieces
}

// outcome describes all that comes of a session's input, read size bytes at a time.
func outcome(t *testing.T, size int, pieces ...string) string {
	t.Helper()
	var log strings.Builder
	r := playSession(t, Options{OnResize: func(s Size) { fmt.Fprint(&log, s) }}, pieces...)
	_, err := io.CopyBuffer(&log, r, make([]byte, size))
	checkInfo(t, r.Info())
	return fmt.Sprintf("%q %v %q %v", log.String(), err, r.sent(), r.Info())
}

func checkCutsDoNotMatter(t *testing.T, input string, seed uint64) {
	t.Helper()
	random := rand.New(rand.NewPCG(seed, 0))
	pieces := randomPieces(random, input)
	expect(t, fmt.Sprintf("%q", pieces), outcome(t, 1+random.IntN(20), pieces...), outcome(t, 4096, input))
}

var fragments = []string{
	"a", "\r", "\n", "\x00", "\xff\xff", "\xff", "\x1b[24;80R", do(iac.IP), do(iac.AYT), do(iac.SE), do(iac.SB),
	say(iac.WILL, iac.Binary), say(iac.WONT, iac.Binary), say(iac.WILL, iac.NAWS), naws(255, 240), naws(80, 0),
	say(iac.DO, iac.Status), sub(iac.Status, "\x01"), say(iac.DO, iac.TimingMark), say(iac.DO, iac.Logout),
}

func TestCutsDoNotMatter(t *testing.T) {
	random := rand.New(rand.NewPCG(4, 0))
	for range 2000 {
		input := ""
		for range random.IntN(30) {
			input += fragments[random.IntN(len(fragments))]
		}
		checkCutsDoNotMatter(t, input, random.Uint64())
	}
}

func FuzzSession(f *testing.F) {
	f.Add(strings.Join(fragments, ""), uint64(1))
	f.Fuzz(checkCutsDoNotMatter)
}

// FuzzOpening sends anything as the first bytes, with the size probe on.
func FuzzOpening(f *testing.F) {
	f.Add(window80x25+"\x1b[24;80R", uint64(1))
	f.Add(keyCommands+strings.Join(fragments, ""), uint64(2))
	f.Fuzz(func(t *testing.T, input string, seed uint64) {
		r := play(t, Options{SizeProbe: true}, randomPieces(rand.New(rand.NewPCG(seed, 0)), input)...)
		typed, _ := io.ReadAll(r)
		checkInfo(t, r.Info())
		if len(typed) > len(input) {
			t.Fatalf("%q became %q", input, typed)
		}
	})
}
