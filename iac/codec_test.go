package iac

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

// decodeAll describes the events of a stream that arrives in these pieces.
// Adjacent data is joined, since only its grouping may depend on the cuts.
func decodeAll(newlines Newlines, pieces ...[]byte) []string {
	var decoder Decoder
	var events []string
	for _, piece := range pieces {
		for rest := bytes.Clone(piece); len(rest) > 0; {
			var e Event
			e, rest = decoder.Next(rest)
			switch e.Kind {
			case KindData:
				events = appendData(events, newlines.Decode(e.Data))
			case KindCommand:
				events = append(events, e.Command.String())
			case KindNegotiation:
				events = append(events, e.Command.String()+" "+e.Option.String())
			case KindSubnegotiation:
				events = append(events, fmt.Sprintf("SB %v %x", e.Option, e.Data))
			case KindNone:
			}
		}
	}
	return events
}

func appendData(events []string, data []byte) []string {
	if len(data) == 0 {
		return events
	}
	if len(events) == 0 || !strings.HasPrefix(events[len(events)-1], "=") {
		events = append(events, "=")
	}
	events[len(events)-1] += string(data)
	return events
}

func cut(random *rand.Rand, stream []byte) (pieces [][]byte) {
	for len(stream) > 0 {
		n := random.IntN(min(len(stream), 8) + 1)
		pieces, stream = append(pieces, stream[:n]), stream[n:]
	}
	return pieces
}

// troublesome returns bytes that are mostly the ones with a meaning.
func troublesome(random *rand.Rand) []byte {
	const alphabet = "\xff\xff\xff\xfa\xf0\xfb\xfd\xf4\r\r\n\x00a"
	stream := make([]byte, random.IntN(60))
	for i := range stream {
		stream[i] = alphabet[random.IntN(len(alphabet))]
		if stream[i] == 'a' {
			stream[i] = byte(random.Uint32())
		}
	}
	return stream
}

var decoderCases = []struct {
	name, stream string
	want         []string
}{
	{"doubled IAC", "a\xff\xffb", []string{"=a\xffb"}},
	{"commands", "a\xff\xf4\xff\x07b", []string{"=a", "IP", "7", "=b"}},
	{"negotiation", "\xff\xfd\x1f\xff\xfc\xff", []string{"DO NAWS", "WONT 255"}},
	{"doubled IAC in a payload", "\xff\xfa\x1f\x00\xff\xff\x00\xf0\xff\xf0", []string{"SB NAWS 00ff00f0"}},
	{"lone IAC in a payload", "\xff\xfa\x1f\x00\xff\x00\x18\xff\xf0x", []string{"SB NAWS 00ff0018", "=x"}},
	{"empty payload", "\xff\xfa\x18\xff\xf0x", []string{"SB TTYPE ", "=x"}},
	{"no option", "\xff\xfa\xff\xf0x", []string{"=x"}},
	{"option 255", "\xff\xfa\xff\xff\x01\xff\xf0", []string{"SB 255 01"}},
	{"unfinished subnegotiation", "a\xff\xfa\x18secret\xff\xf1more", []string{"=a"}},
	{"CR LF", "a\r\nb", []string{"=a\rb"}},
	{"CR NUL", "a\r\x00b", []string{"=a\rb"}},
	{"CR", "a\rb\r\r", []string{"=a\rb\r\r"}},
	{"LF", "a\n\nb", []string{"=a\n\nb"}},
	{"only one byte after CR goes", "\r\n\n\r\x00\x00", []string{"=\r\n\r\x00"}},
	{"command inside CR LF", "\r\xff\xf1\nb", []string{"=\r", "NOP", "=b"}},
}

func TestDecodeCutAnywhere(t *testing.T) {
	for _, c := range decoderCases {
		for at := range len(c.stream) + 1 {
			got := decodeAll(Newlines{Keyboard: true}, []byte(c.stream[:at]), []byte(c.stream[at:]))
			if !slices.Equal(got, c.want) {
				t.Errorf("%s, cut at %d: got %q, want %q", c.name, at, got, c.want)
			}
		}
	}
}

func TestSubnegotiationIsBounded(t *testing.T) {
	longest := AppendSubnegotiation(nil, TTYPE, make([]byte, MaxSubnegotiation))
	if got := decodeAll(Newlines{}, longest); len(got) != 1 {
		t.Errorf("the longest payload gave %d events, want 1", len(got))
	}
	overlong := AppendSubnegotiation(nil, TTYPE, make([]byte, MaxSubnegotiation+1))
	got := decodeAll(Newlines{}, overlong, []byte("x\xff\xfa\x18a\xff\xf0"))
	if want := []string{"=x", "SB TTYPE 61"}; !slices.Equal(got, want) {
		t.Errorf("after an overlong payload: got %.40q, want %q", got, want)
	}

	var d Decoder
	d.Next([]byte("\xff\xfa\x18"))
	for range 1000 {
		d.Next(bytes.Repeat([]byte("a\xff\xff"), 100))
	}
	if cap(d.payload) > 2*MaxSubnegotiation {
		t.Errorf("an endless payload holds %d bytes", cap(d.payload))
	}
}

func TestEncodeCutAnywhere(t *testing.T) {
	const data = "a\r\nb\rc\xff\r\r\x00\r"
	for binary, want := range map[bool]string{
		false: "a\r\nb\r\x00c\xff\xff\r\x00\r\x00\x00\r\x00",
		true:  "a\r\nb\rc\xff\xff\r\r\x00\r",
	} {
		for at := range len(data) + 1 {
			if got := encodeAll(binary, []byte(data[:at]), []byte(data[at:])); string(got) != want {
				t.Errorf("binary %v, cut at %d: got %q, want %q", binary, at, got, want)
			}
		}
	}
}

func encodeAll(binary bool, pieces ...[]byte) (wire []byte) {
	encoder := Encoder{Binary: binary}
	for _, piece := range pieces {
		wire = encoder.Append(wire, piece)
	}
	return encoder.Flush(wire)
}

func checkCutsDoNotMatter(t *testing.T, random *rand.Rand, stream []byte) {
	t.Helper()
	for _, newlines := range []Newlines{{}, {Keyboard: true}, {Binary: true}} {
		whole, pieces := decodeAll(newlines, stream), cut(random, stream)
		if got := decodeAll(newlines, pieces...); !slices.Equal(got, whole) {
			t.Fatalf("%q with %+v: %q in pieces, %q whole", pieces, newlines, got, whole)
		}
	}
}

func checkRoundTrip(t *testing.T, random *rand.Rand, data []byte) {
	t.Helper()
	for _, binary := range []bool{false, true} {
		wire := encodeAll(binary, cut(random, data)...)
		if got := decodeAll(Newlines{Binary: binary}, cut(random, wire)...); !slices.Equal(got, appendData(nil, data)) {
			t.Fatalf("%q, binary %v: came back as %q", data, binary, got)
		}
	}
	if len(data) == 0 || len(data) > MaxSubnegotiation {
		return
	}
	option, payload := Option(data[0]), data[1:]
	got := decodeAll(Newlines{}, cut(random, AppendSubnegotiation(nil, option, payload))...)
	if want := fmt.Sprintf("SB %v %x", option, payload); !slices.Equal(got, []string{want}) {
		t.Fatalf("%s came back as %q", want, got)
	}
}

func TestCutsDoNotMatter(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	for range 5000 {
		checkCutsDoNotMatter(t, random, troublesome(random))
	}
}

func TestEncodeThenDecodeIsIdentity(t *testing.T) {
	random := rand.New(rand.NewPCG(2, 0))
	for range 5000 {
		checkRoundTrip(t, random, troublesome(random))
	}
}

func FuzzCodec(f *testing.F) {
	for i, c := range decoderCases {
		f.Add([]byte(c.stream), uint64(i))
	}
	f.Fuzz(func(t *testing.T, stream []byte, seed uint64) {
		random := rand.New(rand.NewPCG(seed, 0))
		checkCutsDoNotMatter(t, random, stream)
		checkRoundTrip(t, random, stream)
	})
}

func TestDataPathDoesNotAllocate(t *testing.T) {
	data := bytes.Repeat([]byte("text\r\n\r\xff"), 100)
	wire := make([]byte, 0, 2*len(data))
	var encoder Encoder
	var decoder Decoder
	var newlines Newlines
	allocations := testing.AllocsPerRun(10, func() {
		for rest := encoder.Append(wire, data); len(rest) > 0; {
			var event Event
			event, rest = decoder.Next(rest)
			newlines.Decode(event.Data)
		}
	})
	if allocations != 0 {
		t.Errorf("%v allocations", allocations)
	}
}

func TestNames(t *testing.T) {
	got := fmt.Sprint(EOF, IAC, Command(3), NewEnviron, Option(2), Option(200),
		Negotiation{Sent: true, Command: DO, Option: NAWS}, Negotiation{Command: WONT, Option: Echo})
	if want := "EOF IAC 3 NEW-ENVIRON 2 200 sent DO NAWS received WONT ECHO"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
