package terminal

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"telnetsd/iac"
)

const ms = time.Millisecond

// withoutDeadlines hides a stream's SetReadDeadline.
type withoutDeadlines struct{ io.ReadWriter }

func timeOpen(t *testing.T, stream io.ReadWriter, opts Options) (*Terminal, time.Duration) {
	t.Helper()
	began := time.Now()
	terminal, err := Open(stream, opts)
	check(t, err)
	return terminal, time.Since(began)
}

func TestOpenWaitsNoLongerThanItMust(t *testing.T) {
	silent := func(iac.Event) string { return "" }
	refusing := func(e iac.Event) string {
		if e.Command == iac.DO {
			return say(iac.WONT, e.Option)
		}
		return say(iac.DONT, e.Option)
	}
	ignoring := func(option iac.Option) func(iac.Event) string {
		return func(e iac.Event) string {
			if e.Command == iac.DO && e.Option == option {
				return ""
			}
			return agreeable(e)
		}
	}
	for _, c := range []struct {
		name                 string
		client               func(iac.Event) string
		link, measured, wait time.Duration
		terminalType         string
	}{
		{"instant link", agreeable, 0, 0, 0, "xterm"},
		{"two round trips", agreeable, 10 * ms, 10 * ms, 20 * ms, "xterm"},
		{"300 ms link, not measured", agreeable, 300 * ms, 0, 600 * ms, "xterm"},
		{"900 ms link", agreeable, 900 * ms, 900 * ms, 1800 * ms, "xterm"},
		{"too slow a link", agreeable, 1500 * ms, 1500 * ms, 2000 * ms, "vt100"},
		{"refuses everything", refusing, 10 * ms, 0, 20 * ms, "vt100"},
		{"ignores one request", ignoring(iac.TSPEED), 10 * ms, 0, 390 * ms, "xterm"},
		{"ignores DO BINARY, like tintin++", ignoring(iac.Binary), 10 * ms, 0, 20 * ms, "xterm"},
		{"no Telnet", silent, 0, 0, 350 * ms, "vt100"},
		{"no Telnet, slow link", silent, 0, 300 * ms, 950 * ms, "vt100"},
		{"no Telnet, absurd link", silent, 0, 1 << 62, 2000 * ms, "vt100"},
	} {
		for _, deadlines := range []bool{true, false} {
			t.Run(fmt.Sprint(c.name, ", deadlines ", deadlines), func(t *testing.T) {
				inBubble(t, func(t *testing.T, server, client net.Conn) {
					go answer(client, c.link, c.client)
					stream := io.ReadWriter(server)
					if !deadlines {
						stream = withoutDeadlines{server}
					}
					terminal, wait := timeOpen(t, stream, Options{RoundTrip: c.measured})
					expect(t, "wait", wait, c.wait)
					expect(t, "type", terminal.Info().Type, c.terminalType)
				})
			})
		}
	}
}

func TestChatterCannotProlongOpen(t *testing.T) {
	inBubble(t, func(t *testing.T, server, client net.Conn) {
		go func() {
			for range 100 {
				time.Sleep(100 * ms)
				_, _ = io.WriteString(client, say(iac.WONT, 99))
			}
		}()
		_, wait := timeOpen(t, server, Options{SizeProbe: true})
		expect(t, "wait", wait, 2*time.Second)
	})
}

func TestInputAroundTheEndOfOpenIsKept(t *testing.T) {
	inBubble(t, func(t *testing.T, server, client net.Conn) {
		go func() {
			_, _ = io.WriteString(client, "early\r")
			time.Sleep(time.Second)
			_, _ = io.WriteString(client, "\nlate, and longer than the buffer")
			client.Close()
		}()
		terminal, _ := timeOpen(t, withoutDeadlines{server}, Options{})
		var typed strings.Builder
		_, err := io.CopyBuffer(&typed, terminal, make([]byte, 3))
		check(t, err)
		expect(t, "typed", typed.String(), "early\rlate, and longer than the buffer")
	})
}

func TestTypeAheadIsBoundedAndComplete(t *testing.T) {
	input := strings.Repeat("line\n", 200_000)
	r := play(t, Options{}, input)
	if held := len(r.in.typed); held > maxTypeAhead+openingChunk {
		t.Errorf("Open holds %d bytes", held)
	}
	expect(t, "all arrived", r.typed() == input, true)
}

func TestClientWithoutTelnetGetsOnlyTheFirstRequests(t *testing.T) {
	r := play(t, Options{}, "id\n")
	expect(t, "typed", r.typed(), "id\n")
	expect(t, "sent", r.sent(), say(iac.WILL, iac.Echo, iac.SGA)+
		say(iac.DO, iac.TTYPE, iac.NAWS, iac.TSPEED, iac.XDISPLOC, iac.NewEnviron))
}

func TestAcknowledgingPeerCausesNoLoop(t *testing.T) {
	inBubble(t, func(t *testing.T, server, client net.Conn) {
		go answer(client, ms, agreeable)
		sent := map[string]int{}
		terminal, _ := timeOpen(t, server, Options{Trace: func(n iac.Negotiation) {
			if n.Sent {
				sent[n.String()]++
			}
		}})
		go func() { _, _ = io.WriteString(client, say(iac.DO, 99, iac.Status)) }()
		check(t, server.SetReadDeadline(time.Now().Add(time.Second)))
		_, err := io.ReadAll(terminal)
		expect(t, "timed out", errors.Is(err, os.ErrDeadlineExceeded), true)
		expect(t, "distinct verbs", len(sent), len(firstRequests)+len(secondRequests)+2)
		for verb, count := range sent {
			expect(t, verb, count, 1)
		}
	})
}

func TestReadGoesOnAfterATimeout(t *testing.T) {
	inBubble(t, func(t *testing.T, server, client net.Conn) {
		terminal, _ := timeOpen(t, server, Options{})
		check(t, server.SetReadDeadline(time.Now()))
		_, err := terminal.Read(make([]byte, 1))
		expect(t, "timed out", errors.Is(err, os.ErrDeadlineExceeded), true)
		check(t, server.SetReadDeadline(time.Time{}))
		go func() { _, _ = io.WriteString(client, "x") }()
		_, err = terminal.Read(make([]byte, 1))
		check(t, err)
	})
}

func TestFloodFromAPeerThatDoesNotRead(t *testing.T) {
	for name, request := range map[string]string{
		"AYT":          do(iac.AYT),
		"AO":           do(iac.AO),
		"TIMING-MARK":  say(iac.DO, iac.TimingMark),
		"DO then DONT": say(iac.DO, iac.Binary) + say(iac.DONT, iac.Binary),
		"STATUS":       say(iac.DO, iac.Status) + sub(iac.Status, "\x01"),
	} {
		flood := strings.Repeat(request, 100_000)
		t.Run(name+" at once", func(t *testing.T) {
			inBubble(t, func(t *testing.T, server, client net.Conn) {
				go func() { _, _ = io.WriteString(client, flood) }()
				_, err := Open(server, Options{})
				expect(t, "error", err, ErrProtocol)
			})
		})
		t.Run(name+" later", func(t *testing.T) {
			inBubble(t, func(t *testing.T, server, client net.Conn) {
				terminal, _ := timeOpen(t, server, Options{})
				go func() { _, _ = io.WriteString(client, flood); client.Close() }()
				_, err := io.ReadAll(terminal)
				expect(t, "error", err, ErrProtocol)
				synctest.Wait()
				if held := len(terminal.replies.bytes); held > maxReplies+100 {
					t.Errorf("%d bytes of replies are held", held)
				}
			})
		})
	}
}

func TestFloodFromAPeerThatReadsIsAnsweredInFull(t *testing.T) {
	r := playSession(t, Options{}, strings.Repeat(do(iac.AYT), 20_000))
	r.typed()
	expect(t, "answers", strings.Count(r.sent(), presence), 20_000)
}

func TestBlockedWriteDoesNotStopRead(t *testing.T) {
	server, client := net.Pipe()
	defer client.Close()
	go func() { _, _ = io.WriteString(client, greeting(nil)) }()
	terminal, _ := timeOpen(t, server, Options{})
	go func() { _, _ = terminal.Write([]byte("never read")) }()
	go func() { _, _ = io.WriteString(client, do(iac.AYT)+say(iac.DO, 99)+do(iac.IP)) }()

	check(t, server.SetReadDeadline(time.Now().Add(time.Minute)))
	key := make([]byte, 1)
	_, err := terminal.Read(key)
	check(t, err)
	expect(t, "key", key[0], keyInterrupt)
}
