package terminal

import (
	"bytes"
	"io"
	"net"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"telnetsd/iac"
)

func say(verb iac.Command, options ...iac.Option) (wire string) {
	for _, o := range options {
		wire += string(iac.AppendNegotiation(nil, verb, o))
	}
	return wire
}

func sub(o iac.Option, payload string) string {
	return string(iac.AppendSubnegotiation(nil, o, []byte(payload)))
}

func do(c iac.Command) string { return string(iac.AppendCommand(nil, c)) }

func naws(columns, rows uint16) string {
	return sub(iac.NAWS, string([]byte{byte(columns >> 8), byte(columns), byte(rows >> 8), byte(rows)}))
}

// greeting is the whole opening of a client that accepts ECHO and SGA, gives
// these values, and refuses everything else.
func greeting(values map[iac.Option]string) string {
	verbs, payloads := say(iac.DO, iac.Echo, iac.SGA)+say(iac.DONT, iac.Binary), ""
	for _, o := range []iac.Option{iac.Binary, iac.TTYPE, iac.NAWS, iac.TSPEED, iac.LFLOW, iac.XDISPLOC, iac.NewEnviron} {
		if value, ok := values[o]; ok {
			verbs, payloads = verbs+say(iac.WILL, o), payloads+sub(o, value)
		} else {
			verbs += say(iac.WONT, o)
		}
	}
	return verbs + payloads
}

// A recording is a stream that plays back input and keeps what is written.
type recording struct {
	io.Reader
	mu      sync.Mutex
	written bytes.Buffer
}

func (r *recording) Write(p []byte) (int, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.written.Write(p)
}

func (r *recording) SetReadDeadline(time.Time) error { return nil }

// A replay is a Terminal whose client sends a fixed input and hangs up.
type replay struct {
	*Terminal
	t      *testing.T
	stream *recording
}

// play opens a Terminal. No read crosses from one piece into the next.
func play(t *testing.T, opts Options, pieces ...string) replay {
	t.Helper()
	var readers []io.Reader
	for _, piece := range pieces {
		readers = append(readers, strings.NewReader(piece))
	}
	stream := &recording{Reader: io.MultiReader(readers...)}
	terminal, err := Open(stream, opts)
	check(t, err)
	return replay{terminal, t, stream}
}

// playSession is play from after the opening.
func playSession(t *testing.T, opts Options, pieces ...string) replay {
	t.Helper()
	r := play(t, opts, append([]string{greeting(nil)}, pieces...)...)
	r.sent()
	return r
}

// typed reads the input to its end.
func (r replay) typed() string {
	r.t.Helper()
	data, err := io.ReadAll(r.Terminal)
	check(r.t, err)
	return string(data)
}

// sent returns what has gone to the client since the last call.
func (r replay) sent() string {
	r.t.Helper()
	check(r.t, r.Flush())
	r.stream.mu.Lock()
	defer r.stream.mu.Unlock()
	return string(r.stream.written.Next(r.stream.written.Len()))
}

// inBubble runs a test on a simulated clock, so that it can state waits
// exactly. The streams are the two ends of a pipe with no buffer.
func inBubble(t *testing.T, test func(t *testing.T, server, client net.Conn)) {
	t.Helper()
	synctest.Test(t, func(t *testing.T) {
		server, client := net.Pipe()
		test(t, server, client)
		server.Close()
		client.Close()
		time.Sleep(time.Minute)
	})
}

// answer runs a client that is one round trip away and replies to each event
// with what reply returns.
func answer(conn net.Conn, roundTrip time.Duration, reply func(iac.Event) string) {
	var decoder iac.Decoder
	buffer := make([]byte, 1024)
	for {
		n, err := conn.Read(buffer)
		if err != nil {
			return
		}
		replies := ""
		for rest := buffer[:n]; len(rest) > 0; {
			var event iac.Event
			event, rest = decoder.Next(rest)
			replies += reply(event)
		}
		time.Sleep(roundTrip)
		_, _ = io.WriteString(conn, replies)
	}
}

// agreeable is a client with no memory: it agrees with every verb, even one
// that only acknowledges its own.
func agreeable(e iac.Event) string {
	mirror := map[iac.Command]iac.Command{iac.DO: iac.WILL, iac.WILL: iac.DO, iac.DONT: iac.WONT, iac.WONT: iac.DONT}
	values := map[iac.Option]string{iac.TTYPE: "XTERM", iac.TSPEED: "9600,38400", iac.XDISPLOC: "box:0", iac.NewEnviron: "\x00USER\x01ann"}
	switch {
	case e.Kind == iac.KindNegotiation && e.Command == iac.DO && e.Option == iac.NAWS:
		return say(iac.WILL, iac.NAWS) + naws(100, 40)
	case e.Kind == iac.KindNegotiation:
		return say(mirror[e.Command], e.Option)
	case e.Kind == iac.KindSubnegotiation:
		return sub(e.Option, "\x00"+values[e.Option])
	}
	return ""
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func expect[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %#v, want %#v", what, got, want)
	}
}
