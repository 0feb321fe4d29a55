package client

import (
	"context"
	"crypto/tls"
	"log/slog"
	"net"
	"time"

	"telnetsd/iac"
)

const (
	defaultConnectTimeout = 10 * time.Second
	defaultMaxBytes       = 1 << 20
	defaultMaxLines       = 20_000
)

// Options configures a connection. The zero value uses TLS 1.3, verifies the
// server against the system's roots, and agrees to BINARY, ECHO and SGA. Every
// Telnet option that is not named here is refused.
type Options struct {
	// TLS holds the client's certificate and the roots to trust. Where they are
	// unset, ServerName is the host that is dialed and MinVersion is TLS 1.3.
	TLS *tls.Config
	// Plain turns TLS off, and TLS must then be nil. Everything, passwords
	// too, crosses the network in the clear.
	Plain bool
	// ConnectTimeout bounds the connection and its handshake. Zero means 10 s.
	ConnectTimeout time.Duration
	// DialContext, if set, opens the underlying connection, as through a proxy.
	// TLS runs over the result, so the server is still verified end to end. A read
	// or write in the handshake may fail with [ErrConnect], for a way to the server
	// that turns out to lead nowhere, and Dial then reports that class.
	DialContext func(ctx context.Context, network, address string) (net.Conn, error)
	// PrepareTLS, if set, may change the copy of TLS that one connection will use,
	// as for a certificate that was renewed. It runs before ConnectTimeout starts.
	// If it fails, nothing is dialed, and the error has the class [ErrTLS], unless
	// it is the end of the context.
	PrepareTLS func(ctx context.Context, config *tls.Config) error
	// KeepAlive, if positive, makes a [Conn] send a Telnet NOP whenever nothing has
	// been sent or received for that long. Unlike TCP's own keep-alive, a NOP
	// crosses proxies and balancers.
	KeepAlive time.Duration

	// RefuseBinary, RefuseEcho and RefuseSGA turn down the server's requests
	// for those options. The client itself never echoes.
	RefuseBinary, RefuseEcho, RefuseSGA bool
	// AskBinary asks for BINARY in both directions as soon as the connection is
	// open. Text waits for the answer as [Conn.Settle] does, and [Conn.Enabled]
	// then tells it. RefuseBinary must not be set.
	AskBinary bool
	// AskEnding asks any server that takes NEW-ENVIRON to say why the session
	// ends: see [Conn.Ending]. A server that selects [iac.EarlyAnswers], as
	// telnetsd does, is always asked; behind a TLS tunnel it needs this.
	AskEnding bool
	// TerminalType is the answer to every TTYPE request. Empty refuses TTYPE.
	TerminalType string
	// Size is the window that NAWS reports. The zero size refuses NAWS.
	Size Size
	// Environment is what NEW-ENVIRON offers. Its USER names the account to ask
	// for. An empty map refuses NEW-ENVIRON.
	Environment map[string]string
	// LineEnding is what [Conn.Write] sends at the end of a line.
	LineEnding LineEnding

	// MaxBytes bounds the unread data. Zero means 1 MiB.
	MaxBytes int
	// MaxLines bounds the unread lines. It is soft: it drops only whole lines,
	// and never counts an unfinished one such as a prompt. Zero means 20,000
	// and a negative number means no bound.
	MaxLines int
	// Lossless stops receiving while MaxBytes are unread, where the default
	// drops the oldest data. The server then waits, and so do its requests.
	// MaxLines does not apply, and MaxBytes may be passed by up to 32 KiB.
	Lossless bool

	// OnNegotiation, if set, is told of each request once it has been dealt
	// with, and before the data that follows it can be read. It runs on the
	// receiving goroutine, so it must not block or call Close.
	OnNegotiation func(Negotiation)
	// Logger, if set, gets debug records of negotiation and of the text given
	// to [Conn.Write]. Raw and sensitive writes and received data never appear.
	Logger *slog.Logger
}

// Size is a window's size in characters.
type Size struct{ Columns, Rows uint16 }

// LineEnding says what becomes of each CR, LF or CR LF in written text.
type LineEnding int

// The line endings. Outside BINARY, Telnet carries a lone CR as CR NUL.
const (
	// Auto is CRLF, as RFC 854 asks, and Untouched once the client sends
	// BINARY, in which CR LF would be two presses of Enter.
	Auto LineEnding = iota
	CR
	CRLF
	LF
	Untouched
)

// Negotiation is one request from the server and the answer to it.
type Negotiation struct {
	Request iac.Command // WILL, WONT, DO or DONT
	Option  iac.Option
	Reply   iac.Command // zero when the request called for no answer
}

// Stats counts what a connection has carried.
type Stats struct {
	// BytesReceived and BytesSent include Telnet's own bytes, but not those of TLS.
	BytesReceived, BytesSent int64
	// BytesDropped is the data that was never read because the buffer overflowed.
	BytesDropped int64
	// Requests counts the server's WILL, WONT, DO and DONT; Replies, our answers.
	Requests, Replies int64
}
