package link

import (
	"bytes"
	"crypto"
	"encoding/binary"
	"net/netip"
	"os"
	"reflect"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf/reason"
	"telnetsd/iac"
	"telnetsd/iac/terminal"
)

func samples() []Message {
	chain, size := [][]byte{{1, 2}, {3}}, terminal.Size{Columns: 65535, Rows: 2}
	return []Message{
		&Confine{UID: 1, GID: 1<<32 - 2, Root: "/x"}, &Confined{},
		&Socket{Proxied: true}, &Proxied{Client: netip.MustParseAddrPort("[2001:db8::1]:65535")}, &Heard{},
		&Accept{Random: []byte{9}, Chain: chain, CAs: [][][]byte{chain, chain}, Interop: true, Anonymous: true},
		&Sign{Hash: crypto.SHA384, Content: []byte("c")}, &Signature{Bytes: []byte("s")},
		&Chain{Certificates: chain}, &Trusted{}, &Proof{Transcript: []byte("t")},
		&Negotiate{DefaultType: "ansi", SizeProbe: true, Max: size, Trace: true},
		&Terminal{Info: terminal.Info{Type: "x", Size: size, OutputSpeed: 9600, User: "u", Env: []string{"A=b"}}, Trace: "t"},
		&Relay{Greeting: "hi", IdleTimeout: time.Hour, AwaitPrompt: true, Password: true, Account: "a",
			InputTimeout: time.Minute, RecordLimit: 1 << 40, ClientTimeout: time.Second},
		&Authenticated{}, &Notice{Text: "n"},
		&End{Farewell: "bye", Ending: iac.Ending{Reason: "r", ExitStatus: 7, HasExitStatus: true}, Patient: true},
		&Closed{Why: reason.Error{Code: reason.NotTLS, Detail: "d"}, BytesIn: 1, BytesOut: 2, Silence: 3,
			Subject: "a", Serial: "b", SPKISHA256: "c"},
	}
}

func TestEveryMessageSurvivesAndNoPartOfOneIsTaken(t *testing.T) {
	if len(samples()) != len(kinds) {
		t.Fatal("a message has no sample")
	}
	for _, want := range samples() {
		frame := encode(want)
		if got, err := decode(bytes.NewReader(frame), MaxFromGateway); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %#v, %v; want %#v", got, err, want)
		}
		for length := range len(frame) - headerSize + 2 {
			other := append(bytes.Clone(frame), 0)
			binary.BigEndian.PutUint32(other[1:], uint32(length))
			if _, err := decode(bytes.NewReader(other), MaxFromGateway); (err == nil) != (length == len(frame)-headerSize) {
				t.Errorf("%T with length %d: %v", want, length, err)
			}
		}
	}
}

func TestBounds(t *testing.T) {
	for says, frame := range map[string][]byte{
		"the limit is": {encode(&Proof{})[0], 0, 4, 0, 1},
		"unknown kind": {0, 0, 0, 0, 0},
		"malformed":    encode(&Chain{Certificates: make([][]byte, maxItems+1)}),
	} {
		if _, err := decode(bytes.NewReader(frame), MaxFromGateway); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}

func TestDescriptorsTravelOneWay(t *testing.T) {
	monitor, fd, err := Pair()
	if err != nil {
		t.Fatal(err)
	}
	gateway := ToMonitor(fd)
	defer monitor.Close()
	defer gateway.Close()
	for from, want := range map[*Conn]int{monitor: 2, gateway: 0} {
		to := map[*Conn]*Conn{monitor: gateway, gateway: monitor}[from]
		// It is larger than the socket's buffer, so it goes in parts.
		sent, result := &Proof{Transcript: make([]byte, MaxFromGateway-100)}, make(chan error)
		go func() { result <- from.Send(sent, int(os.Stdin.Fd()), int(os.Stderr.Fd())) }()
		got, descriptors, err := to.Receive()
		if err != nil || <-result != nil || !reflect.DeepEqual(got, sent) || len(descriptors) != want {
			t.Errorf("%d descriptors and error %v, want %d", len(descriptors), err, want)
		}
		for _, fd := range descriptors {
			_ = unix.Close(fd)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, m := range samples() {
		f.Add(encode(m))
	}
	f.Fuzz(func(t *testing.T, frame []byte) {
		if m, err := decode(bytes.NewReader(frame), MaxFromGateway); err == nil && !bytes.HasPrefix(frame, encode(m)) {
			t.Errorf("% x was read as %#v, which is spelled otherwise", frame, m)
		}
	})
}
