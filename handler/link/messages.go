package link

import (
	"crypto"
	"net/netip"
	"time"

	"telnetsd/conf/reason"
	"telnetsd/iac"
	"telnetsd/iac/terminal"
)

// A Message is one of the types below. The table in handler/monitor/phase.go says which
// one the monitor accepts at which point of a connection.
type Message interface{ message() }

// kinds lists the messages. On the link, a message's kind is its place here, from 1.
var kinds = []Message{
	&Confine{}, &Confined{}, &Socket{}, &Proxied{}, &Heard{}, &Accept{}, &Sign{}, &Signature{}, &Chain{},
	&Trusted{}, &Proof{}, &Negotiate{}, &Terminal{}, &Relay{}, &Authenticated{}, &Notice{}, &End{}, &Closed{},
}

// Confine has the gateway enter its sandbox. Root is empty when the server runs
// without root, and the ids then stay as they are.
type Confine struct {
	UID, GID uint32
	Root     string
}

func (*Confine) message() {}

// Confined says that the sandbox is in place.
type Confined struct{}

func (*Confined) message() {}

// Socket hands over the connection.
type Socket struct {
	Proxied bool // it begins with a PROXY header
}

func (*Socket) message() {}

// Proxied is the address in a PROXY header. It is zero if the header has none.
type Proxied struct{ Client netip.AddrPort }

func (*Proxied) message() {}

// Heard says that the client's first byte has arrived. The gateway reads that byte
// only after sending Heard, so the client cannot have subverted it before. The monitor
// may believe the gateway's messages up to this one, and none of the later ones.
type Heard struct{}

func (*Heard) message() {}

// Accept starts the handshake. It holds nothing secret.
type Accept struct {
	Random    []byte // for the CertificateRequest
	Chain     [][]byte
	CAs       [][][]byte // the certificates of each client_ca
	Interop   bool
	Anonymous bool // a client may come without a certificate
}

func (*Accept) message() {}

// Sign asks for the signature of the server's CertificateVerify.
type Sign struct {
	Hash    crypto.Hash
	Content []byte
}

func (*Sign) message() {}

// Signature answers Sign.
type Signature struct{ Bytes []byte }

func (*Signature) message() {}

// Chain holds the certificates that the client presented. An anonymous client has none.
type Chain struct{ Certificates [][]byte }

func (*Chain) message() {}

// Trusted lets the handshake go on.
type Trusted struct{}

func (*Trusted) message() {}

// Proof holds the messages of the finished handshake, decrypted.
type Proof struct{ Transcript []byte }

func (*Proof) message() {}

// Negotiate starts Telnet.
type Negotiate struct {
	DefaultType string
	SizeProbe   bool
	Max         terminal.Size
	Trace       bool // list the option negotiation in Terminal
}

func (*Negotiate) message() {}

// Options returns the settings as the terminal takes them.
func (m *Negotiate) Options() terminal.Options {
	return terminal.Options{DefaultType: m.DefaultType, SizeProbe: m.SizeProbe, MaxColumns: m.Max.Columns,
		MaxRows: m.Max.Rows}
}

// Terminal is what the client said about itself.
type Terminal struct {
	Info  terminal.Info
	Trace string
}

func (*Terminal) message() {}

// Relay hands over the pty master and, if there is one, the recording.
type Relay struct {
	Greeting string // shown before the pty's output
	// These are the profile's limits, or zero. RecordLimit counts the bytes of the events.
	IdleTimeout, InputTimeout time.Duration
	RecordLimit               int64
	// ClientTimeout is how long the kernel of a client that has paused may be silent.
	ClientTimeout time.Duration
	// AwaitPrompt keeps input back until the program prompts, and Password does
	// so again after each line, until Authenticated.
	AwaitPrompt bool
	Password    bool
	// Account, unless it is empty, is the only one that the client may still ask for.
	Account string
}

func (*Relay) message() {}

// WarningLead returns how long before a time limit the user is warned.
func WarningLead(limit time.Duration) time.Duration { return min(limit/5, 5*time.Minute) }

// Authenticated says that the password stage is over.
type Authenticated struct{}

func (*Authenticated) message() {}

// Notice is text to show in a running session.
type Notice struct{ Text string }

func (*Notice) message() {}

// End closes the connection.
type End struct {
	Farewell string     // the last text that the client gets
	Ending   iac.Ending // sent only to a client that has asked how the session ends
	// Patient has the gateway wait for a slow client to take all of the output.
	Patient bool
}

func (*End) message() {}

// Closed says that the connection is over. It also says why, unless End came first.
// The gateway keeps the pty master until the link closes.
type Closed struct {
	Why               reason.Error
	BytesIn, BytesOut int64
	// Silence is how long a client that left without a byte was waited for.
	Silence time.Duration
	// These say what a refused certificate claims. They serve only the audit record.
	Subject, Serial, SPKISHA256 string
}

func (*Closed) message() {}
