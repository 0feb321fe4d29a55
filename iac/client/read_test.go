package client_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"pgregory.net/rapid"

	"telnetsd/iac/client"
	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
)

func TestReadsHoldNoProtocolBytesHoweverSplit(t *testing.T) {
	wire := "a" + DO + SGA + "b" + IAC + IAC + NOP + "\r\x00c\r\n" + SB + TTYPE + "x" + IAC + IAC + "y" + SE +
		SB + NAWS + strings.Repeat("z", 5000) + SE + WILL + Binary + "\r\x00d" + WONT + Binary + "\r\x00e"
	const want = "ab\xff\rc\r\n\r\x00d\re"
	rapid.Check(t, func(r *rapid.T) {
		conn, peer := overPipe(t, client.Options{})
		for rest := wire; rest != ""; {
			size := 1000
			if rest[0] != 'z' || !strings.HasPrefix(rest, strings.Repeat("z", size)) {
				size = rapid.IntRange(1, min(len(rest), 9)).Draw(r, "size")
			}
			peer.Say(rest[:size])
			rest = rest[size:]
		}
		peer.Close()
		if got := readAll(t, conn); got != want {
			r.Fatalf("got %q, want %q", got, want)
		}
	})
}

// inetutils telnetd sends a Synch when login flushes the terminal.
func TestSynchLeavesNoByteInTheData(t *testing.T) {
	const dataMark = "\xf2"
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	kit.Check(t, err)
	defer listener.Close()
	// Servers differ in which of the two bytes they mark as urgent.
	for urgent, rest := range map[string]string{"a" + IAC: dataMark + "b", "a" + IAC + dataMark: "b"} {
		conn := dial(t, listener.Addr().String(), client.Options{Plain: true})
		server, err := listener.AcceptTCP()
		kit.Check(t, err)
		raw, err := server.SyscallConn()
		kit.Check(t, err)
		kit.Check(t, raw.Control(func(fd uintptr) { err = syscall.Sendto(int(fd), []byte(urgent), syscall.MSG_OOB, nil) }))
		kit.Check(t, err)
		_, err = server.Write([]byte(rest))
		kit.Check(t, errors.Join(err, server.Close()))
		equal(t, "data", readAll(t, conn), "ab")
	}
}

func numberedLines(count int) string {
	var text strings.Builder
	for i := range count {
		fmt.Fprintf(&text, "line %d\r\n", i)
	}
	return text.String()
}

func TestOverflowDropsTheOldestAndCountsIt(t *testing.T) {
	flood := numberedLines(200_000)
	for name, c := range map[string]struct {
		opts       client.Options
		sent, want string
	}{
		"byte limit":         {client.Options{MaxBytes: 1000}, flood, flood[len(flood)-1000:]},
		"default byte limit": {client.Options{MaxLines: -1}, flood, flood[len(flood)-1<<20:]},
		"default line limit": {client.Options{}, flood, flood[len(numberedLines(180_000)):]},
		"line limit":         {client.Options{MaxLines: 2}, flood + "$ ", "line 199998\r\nline 199999\r\n$ "},
		"line limit is soft": {client.Options{MaxLines: 1}, strings.Repeat("x", 99_999), strings.Repeat("x", 99_999)},
	} {
		t.Run(name, func(t *testing.T) {
			conn, peer := overPipe(t, c.opts)
			peer.Say(c.sent) // returns only because the client drains without being read
			peer.Close()
			wantError(t, awaitEnd(t, conn), client.ErrRemoteClosed)
			if got := readAll(t, conn); got != c.want {
				t.Errorf("kept %d bytes from %.20q, want %d from %.20q", len(got), got, len(c.want), c.want)
			}
			equal(t, "dropped", conn.Stats().BytesDropped, int64(len(c.sent)-len(c.want)))
		})
	}
}

func TestLosslessAppliesBackPressure(t *testing.T) {
	flood := numberedLines(200_000)
	conn, peer := overPipe(t, client.Options{Lossless: true, MaxBytes: 1000, MaxLines: 1})
	go func() { peer.Say(flood); peer.Close() }()
	wantError(t, awaitEnd(t, conn), client.ErrBufferFull)

	chunk := make([]byte, 777)
	for read := 0; read < len(flood); {
		if ahead := int(conn.Stats().BytesReceived) - read; ahead > 1000+32<<10 {
			t.Fatalf("the client is %d bytes ahead of its reader", ahead)
		}
		n, err := conn.Read(chunk)
		kit.Check(t, err)
		if !strings.HasPrefix(flood[read:], string(chunk[:n])) {
			t.Fatalf("wrong data at byte %d", read)
		}
		read += n
	}
	equal(t, "dropped", conn.Stats().BytesDropped, 0)
}

func TestExpectTakesTheEarliestMatch(t *testing.T) {
	conn, peer := overPipe(t, client.Options{})
	peer.Say("motd\r\nuid=7 then $ rest")
	peer.Close()
	match, err := conn.Expect(patient(t), regexp.MustCompile(`\$ `), regexp.MustCompile(`uid=(\d+)(x)?`))
	kit.Check(t, err)
	equal(t, "match", fmt.Sprintf("%d %q %q", match.Index, match.Before, match.Groups), `1 "motd\r\n" ["uid=7" "7" ""]`)
	equal(t, "rest", readAll(t, conn), " then $ rest")
}

func TestCancelledWaitLosesNothing(t *testing.T) {
	conn, peer := overPipe(t, client.Options{})
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := conn.ReadContext(cancelled, make([]byte, 1)); !errors.Is(err, context.Canceled) {
		t.Errorf("ReadContext: %v", err)
	}
	peer.Say("pro")
	if _, err := conn.Expect(cancelled, regexp.MustCompile("prompt")); !errors.Is(err, context.Canceled) {
		t.Errorf("Expect: %v", err)
	}
	go peer.Dribble("mpt")
	expect(t, conn, "prompt")
}
