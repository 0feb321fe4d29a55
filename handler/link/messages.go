package link

import (
	"crypto"
	"time"

	"telnetsd/conf/reason"
	"telnetsd/iac"
	"telnetsd/iac/terminal"
)

// A Message is one of the types below. The table in handler/monitor/phase.go says which
// one the monitor accepts at which point of a connection.
type Message interface {
	kind() kind
	fields(*codec)
}

type kind uint8

const (
	kindConfine kind = iota + 1
	kindConfined
	kindSocket
	kindProxied
	kindHeard
	kindAccept
	kindSign
	kindSignature
	kindChain
	kindTrusted
	kindProof
	kindNegotiate
	kindTerminal
	kindRelay
	kindAuthenticated
	kindNotice
	kindEnd
	kindClosed
)

func newMessage(k kind) Message {
	for _, m := range [...]Message{
		&Confine{}, &Confined{}, &Socket{}, &Proxied{}, &Heard{},
		&Accept{}, &Sign{}, &Signature{}, &Chain{}, &Trusted{},
		&Proof{}, &Negotiate{}, &Terminal{}, &Relay{}, &Authenticated{}, &Notice{}, &End{}, &Closed{},
	} {
		if m.kind() == k {
			return m
		}
	}
	return nil
}

// Confine has the gateway enter its sandbox. Root is empty when the server runs
// without root, and the ids then stay as they are.
type Confine struct {
	UID, GID uint32
	Root     string
}

func (*Confine) kind() kind { return kindConfine }
func (m *Confine) fields(c *codec) {
	number(c, &m.UID)
	number(c, &m.GID)
	text(c, &m.Root)
}

// Confined says that the sandbox is in place.
type Confined struct{}

func (*Confined) kind() kind    { return kindConfined }
func (*Confined) fields(*codec) {}

// Accept starts the handshake. It holds nothing secret.
type Accept struct {
	Random    []byte // for the CertificateRequest
	Chain     [][]byte
	CAs       [][][]byte // the certificates of each client_ca
	Interop   bool
	Anonymous bool // a client may come without a certificate
}

func (*Accept) kind() kind { return kindAccept }
func (m *Accept) fields(c *codec) {
	text(c, &m.Random)
	certificates(c, &m.Chain)
	list(c, &m.CAs, certificates)
	flag(c, &m.Interop)
	flag(c, &m.Anonymous)
}

// Sign asks for the signature of the server's CertificateVerify.
type Sign struct {
	Hash    crypto.Hash
	Content []byte
}

func (*Sign) kind() kind { return kindSign }
func (m *Sign) fields(c *codec) {
	number(c, &m.Hash)
	text(c, &m.Content)
}

// Signature answers Sign.
type Signature struct{ Bytes []byte }

func (*Signature) kind() kind        { return kindSignature }
func (m *Signature) fields(c *codec) { text(c, &m.Bytes) }

// Chain holds the certificates that the client presented. An anonymous client has none.
type Chain struct{ Certificates [][]byte }

func (*Chain) kind() kind        { return kindChain }
func (m *Chain) fields(c *codec) { certificates(c, &m.Certificates) }

// Trusted lets the handshake go on.
type Trusted struct{}

func (*Trusted) kind() kind    { return kindTrusted }
func (*Trusted) fields(*codec) {}

// Proof holds the messages of the finished handshake, decrypted.
type Proof struct{ Transcript []byte }

func (*Proof) kind() kind        { return kindProof }
func (m *Proof) fields(c *codec) { text(c, &m.Transcript) }

// Negotiate starts Telnet.
type Negotiate struct {
	DefaultType string
	SizeProbe   bool
	Max         terminal.Size
	Trace       bool // list the option negotiation in Terminal
}

func (*Negotiate) kind() kind { return kindNegotiate }
func (m *Negotiate) fields(c *codec) {
	text(c, &m.DefaultType)
	flag(c, &m.SizeProbe)
	number(c, &m.Max.Columns)
	number(c, &m.Max.Rows)
	flag(c, &m.Trace)
}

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

func (*Terminal) kind() kind { return kindTerminal }
func (m *Terminal) fields(c *codec) {
	text(c, &m.Info.Type)
	number(c, &m.Info.Size.Columns)
	number(c, &m.Info.Size.Rows)
	number(c, &m.Info.OutputSpeed)
	text(c, &m.Info.User)
	list(c, &m.Info.Env, text)
	text(c, &m.Trace)
}

// Relay hands over the pty master and, if there is one, the recording.
type Relay struct {
	Greeting    string // shown before the pty's output
	IdleTimeout time.Duration
	// AwaitPrompt keeps input back until the program prompts, and Password does
	// so again after each line, until Authenticated.
	AwaitPrompt bool
	Password    bool
	// Account, unless it is empty, is the only one that the client may still ask for.
	Account string
}

func (*Relay) kind() kind { return kindRelay }
func (m *Relay) fields(c *codec) {
	text(c, &m.Greeting)
	number(c, &m.IdleTimeout)
	flag(c, &m.AwaitPrompt)
	flag(c, &m.Password)
	text(c, &m.Account)
}

// Authenticated says that the password stage is over.
type Authenticated struct{}

func (*Authenticated) kind() kind    { return kindAuthenticated }
func (*Authenticated) fields(*codec) {}

// Notice is text to show in a running session.
type Notice struct{ Text string }

func (*Notice) kind() kind        { return kindNotice }
func (m *Notice) fields(c *codec) { text(c, &m.Text) }

// End closes the connection.
type End struct {
	Farewell string     // the last text that the client gets
	Ending   iac.Ending // sent only to a client that has asked how the session ends
	// Patient has the gateway wait for a slow client to take all of the output.
	Patient bool
}

func (*End) kind() kind { return kindEnd }
func (m *End) fields(c *codec) {
	text(c, &m.Farewell)
	text(c, &m.Ending.Reason)
	number(c, &m.Ending.ExitStatus)
	flag(c, &m.Ending.HasExitStatus)
	flag(c, &m.Patient)
}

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

func (*Closed) kind() kind { return kindClosed }
func (m *Closed) fields(c *codec) {
	text(c, &m.Why.Code)
	text(c, &m.Why.Detail)
	number(c, &m.BytesIn)
	number(c, &m.BytesOut)
	number(c, &m.Silence)
	text(c, &m.Subject)
	text(c, &m.Serial)
	text(c, &m.SPKISHA256)
}
