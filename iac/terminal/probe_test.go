package terminal

import (
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"telnetsd/iac"
)

var window80x25 = greeting(map[iac.Option]string{iac.NAWS: "\x00\x50\x00\x19"})

func TestSizeProbe(t *testing.T) {
	for _, c := range []struct {
		name, greeting, input, typed string
		size                         Size
	}{
		{"status line", window80x25, "a\x1b[24;80Rb", "ab", Size{80, 24}},
		{"no NAWS", greeting(nil), "\x1b[50;132R", "", Size{132, 50}},
		{"keys before the reply", window80x25, "\x1b[A\x1b\x1b[5~R\x1b[9R\x1b\x1b[24;80R", "\x1b[A\x1b\x1b[5~R\x1b[9R\x1b", Size{80, 24}},
		{"only the first reply is ours", window80x25, "\x1b[24;80R\x1b[1;2R", "\x1b[1;2R", Size{80, 24}},
		{"cursor did not move", window80x25, "\x1b[1;1R", "", Size{80, 25}},
		{"no edges", window80x25, "\x1b[999;999R", "", Size{80, 25}},
		{"out of range", window80x25, "\x1b[70000;R", "", Size{80, 25}},
		{"cut short", window80x25, "\x1b[24;", "\x1b[24;", Size{80, 25}},
		{"endless digits", window80x25, "\x1b[1;1111111111111111R", "\x1b[1;1111111111111111R", Size{80, 25}},
		{"neither reply nor NAWS", greeting(nil), "x", "x", Size{80, 24}},
	} {
		for at := range len(c.input) + 1 {
			r := play(t, Options{SizeProbe: true}, c.greeting, c.input[:at], c.input[at:])
			expect(t, c.name+": size", r.Info().Size, c.size)
			expect(t, c.name+": typed", r.typed(), c.typed)
			expect(t, c.name+": asked", strings.Count(r.sent(), probeRequest), 1)
		}
	}
}

func TestStatusLineSurvivesAResize(t *testing.T) {
	r := play(t, Options{SizeProbe: true, MaxColumns: 100}, window80x25, "\x1b[24;80R", naws(132, 50))
	r.typed()
	expect(t, "size", r.Info().Size, Size{100, 49})
}

func TestLateProbeReply(t *testing.T) {
	const reply = "\x1b[24;80R"
	for delay, want := range map[time.Duration]string{time.Second: "", probeReplyWait: reply} {
		inBubble(t, func(t *testing.T, server, client net.Conn) {
			go answer(client, 0, agreeable)
			terminal, wait := timeOpen(t, server, Options{SizeProbe: true})
			expect(t, "wait", wait, answerWait)
			expect(t, "size", terminal.Info().Size, Size{100, 40})

			go func() { _, _ = io.WriteString(client, "\x1b") }()
			n, err := terminal.Read(make([]byte, 10))
			check(t, err)
			expect(t, "the Escape key is not held", n, 1)

			go func() {
				time.Sleep(delay)
				_, _ = io.WriteString(client, reply[:4])
				_, _ = io.WriteString(client, reply[4:])
				client.Close()
			}()
			typed, err := io.ReadAll(terminal)
			check(t, err)
			expect(t, "typed", string(typed), want)
		})
	}
}
