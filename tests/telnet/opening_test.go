package telnet_test

import (
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"telnetsd/tests/kit"
)

func TestClientThatSpeaksNoTelnet(t *testing.T) {
	session := dial(t, start(t), nil)
	expect(t, session.Run("echo $TERM; stty size"), "vt100\n24 80") // typed while the server waits
	expect(t, fmt.Sprint(len(session.Raw())-len(session.Text()), " bytes of Telnet"), "21 bytes of Telnet")
}

// TestPeersWithoutMemory plays clients that reply to every verb, even to one
// that only acknowledges their own.
func TestPeersWithoutMemory(t *testing.T) {
	server := startScript(t, "echo ready; read x")
	for name, replies := range map[string]map[string]string{
		"acknowledges everything": {will: do, do: will, wont: dont, dont: wont},
		"refuses everything":      {will: dont, do: wont, wont: dont, dont: wont},
	} {
		conn := dial(t, server, nil).Conn
		_, err := io.WriteString(conn, do+status+do+"\x63")
		kit.Check(t, err)
		seen := mirror(t, conn, replies)
		if seen[will+status] != 1 || seen[wont+"\x63"] != 1 {
			t.Errorf("%s: its requests were not answered once each: %v", name, seen)
		}
		for verb, count := range seen {
			if count > 1 {
				t.Errorf("%s: got % x %d times", name, verb, count)
			}
		}
	}
}

// mirror answers verbs until the program has started, has it exit, and counts
// each verb that came.
func mirror(t *testing.T, conn *tls.Conn, replies map[string]string) map[string]int {
	t.Helper()
	seen, wire := map[string]int{}, ""
	for b := make([]byte, 1); ; {
		if _, err := io.ReadFull(conn, b); err != nil {
			expect(t, fmt.Sprint(strings.Contains(wire, "ready"), err), "true EOF")
			return seen
		}
		wire += string(b)
		last := wire[max(0, len(wire)-3):]
		if reply, ok := replies[last[:len(last)-1]]; ok {
			seen[last]++
			_, _ = io.WriteString(conn, reply+string(b))
		} else if strings.HasSuffix(wire, "ready") {
			_, _ = io.WriteString(conn, "\r")
		}
	}
}

func TestSlowLinkGetsItsTerminalThrough(t *testing.T) {
	server := start(t)
	for _, roundTrip := range []time.Duration{300 * time.Millisecond, 400 * time.Millisecond} {
		client := server.Client(server.CA.Client("alice"))
		client.Terminal = &kit.Terminal{Type: "xterm-256color", Columns: 132, Rows: 43}
		session := client.Open(t, slowLink(t, server.Address, roundTrip))
		expect(t, session.Run("echo $TERM; stty size"), "xterm-256color\n43 132")
	}
}

// slowLink connects to address through a proxy that delays each direction by
// half the round trip.
func slowLink(t *testing.T, address string, roundTrip time.Duration) net.Conn {
	t.Helper()
	client, near := kit.SocketPair(t)
	far := kit.DialTCP(t, "", address)
	go delay(far, near, roundTrip/2)
	go delay(near, far, roundTrip/2)
	return client
}

func delay(to io.WriteCloser, from io.Reader, latency time.Duration) {
	type packet struct {
		data []byte
		due  time.Time
	}
	inFlight := make(chan packet, 64)
	go func() {
		defer close(inFlight)
		for {
			buffer := make([]byte, 4096)
			n, err := from.Read(buffer)
			if err != nil {
				return
			}
			inFlight <- packet{buffer[:n], time.Now().Add(latency)}
		}
	}()
	defer to.Close()
	for p := range inFlight {
		time.Sleep(time.Until(p.due))
		_, _ = to.Write(p.data)
	}
}

const sizeScript = `echo "<$(stty size)>"; read line; echo "<$line $(stty size)>"`

func TestSizeProbe(t *testing.T) {
	server := startScript(t, sizeScript, "size_probe = true")
	t.Run("a status line", func(t *testing.T) {
		session := dial(t, server, &kit.Terminal{Columns: 80, Rows: 25})
		session.Expect("\x1b[6n")
		session.Send("ty\x1b[24;80Rped")
		session.Expect("<24 80>")
		session.Resize(132, 50)
		session.Send("\r")
		session.Expect("<typed 49 132>")
	})
	t.Run("a late reply falls back to NAWS", func(t *testing.T) {
		session := dial(t, server, &kit.Terminal{Columns: 100, Rows: 30})
		session.Expect("<30 100>")
		session.Send("\x1b[24;80Rtyped\r")
		session.Expect("<typed 30 100>")
	})
	t.Run("neither gives the default", func(t *testing.T) {
		dial(t, server, nil).Expect("<24 80>")
	})
}

func TestSizeCaps(t *testing.T) {
	server := startScript(t, sizeScript, "max_columns = 80", "max_rows = 25")
	session := dial(t, server, &kit.Terminal{Columns: 200, Rows: 20})
	session.Expect("<20 80>")
	session.Resize(60, 100)
	session.Send("typed\r")
	session.Expect("<typed 25 60>")
}
