package telnet_test

import (
	"io"
	"net"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"telnetsd/tests/kit"
)

// A flightCounter is a proxy for one connection. A flight is what one end sends
// before it hears from the other again.
type flightCounter struct {
	address string
	// The server's flights after its first wait until release is closed.
	release chan struct{}

	mu            sync.Mutex
	serverSpoke   bool
	clientFlights atomic.Int32
}

func countFlights(t *testing.T, server string) *flightCounter {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	kit.Check(t, err)
	t.Cleanup(func() { listener.Close() })
	far := kit.DialTCP(t, "", server)
	c := &flightCounter{address: listener.Addr().String(), release: make(chan struct{}), serverSpoke: true}
	go func() {
		near, err := listener.Accept()
		if err != nil {
			return
		}
		defer near.Close()
		go io.Copy(noting{far, c.fromClient}, near) //nolint:errcheck // the client reports what fails
		_, _ = io.Copy(noting{near, func() { c.fromServer(t) }}, far)
	}()
	return c
}

func (c *flightCounter) fromClient() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.serverSpoke {
		c.serverSpoke = false
		c.clientFlights.Add(1)
	}
}

func (c *flightCounter) fromServer(t *testing.T) {
	if c.clientFlights.Load() > 1 {
		select {
		case <-c.release:
		case <-t.Context().Done():
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.serverSpoke = true
}

// noting calls a function before each write.
type noting struct {
	to     io.Writer
	before func()
}

func (n noting) Write(p []byte) (int, error) {
	n.before()
	return n.to.Write(p)
}

// The program starts, knowing all that the client has to tell, while the client
// has heard only the server's half of the handshake. So the prompt is in the
// server's second flight: with TCP's, the third round trip.
func TestPromptComesInTheThirdRoundTrip(t *testing.T) {
	started := kit.NewDir(t).Write("started", nil)
	server := startScript(t, "echo $TERM $LANG $(stty size) >"+started+"; printf 'prompt> '; read line")
	server.Write("alice.pem", server.CA.Client("alice").IdentityPEM())
	program := kit.Build(t, "telnets") // The proxy dials at once, which starts the handshake's time limit.
	proxy := countFlights(t, server.Address)

	telnets := server.Command(program, "-i", "alice.pem", proxy.address)
	telnets.Env = append(telnets.Env, "TERM=Eterm", "LANG=POSIX")
	silence, keyboard, err := os.Pipe()
	kit.Check(t, err)
	defer silence.Close()
	defer keyboard.Close()
	telnets.Stdin = silence
	process := kit.StartProcess(t, telnets)

	var learned []byte
	kit.Eventually(t, "the program to start", func() bool {
		learned, _ = os.ReadFile(started)
		return strings.HasSuffix(string(learned), "\n")
	})
	expect(t, string(learned), "Eterm POSIX 24 80\n")
	kit.Equal(t, proxy.clientFlights.Load(), 2)
	close(proxy.release)
	kit.Eventually(t, "the prompt", func() bool { return process.Output() == "prompt> " })
	kit.Equal(t, proxy.clientFlights.Load(), 2)
}

func TestClientsThatOfferOtherProtocolsAreServed(t *testing.T) {
	server := startScript(t, "echo hello $TERM")
	client := server.Client(server.CA.Client("alice"))
	client.TLS.NextProtos = []string{"telnet", "h2"}
	client.Terminal = &kit.Terminal{Type: "xterm"}
	session := client.Open(t, kit.DialTCP(t, "", server.Address))
	session.Expect("hello xterm")
	expect(t, session.Conn.ConnectionState().NegotiatedProtocol, "")
}
