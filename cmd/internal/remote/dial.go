package remote

import (
	"context"
	"maps"
	"net"
	"time"

	"telnetsd/iac/client"
)

// DefaultSize is the window that is reported when there is none.
var DefaultSize = client.Size{Columns: 80, Rows: 24}

// sessionBuffer is how far a connection runs ahead of its reader. It is small
// so that little output follows a Ctrl-C.
const sessionBuffer = 32 << 10

// Attended returns opts for a connection that a terminal displays, and that
// loses nothing.
func Attended(opts client.Options, terminalType string, size client.Size) client.Options {
	opts.TerminalType, opts.Size = terminalType, size
	opts.Lossless, opts.MaxBytes = true, sessionBuffer
	return opts
}

// Unattended is [Attended] for output that a program reads.
func Unattended(opts client.Options) client.Options {
	return Attended(opts, "dumb", DefaultSize)
}

// Dial is [client.Dial] that also asks for the target's account, and returns
// the round trip in milliseconds: the time TCP took to connect, or 0 if it did not.
// It is also 0 for a proxy command that has yet to bring a byte from the server.
func Dial(ctx context.Context, target Target, opts client.Options) (conn *client.Conn, rtt float64, err error) {
	if target.User != "" {
		environment := map[string]string{"USER": target.User}
		maps.Copy(environment, opts.Environment)
		opts.Environment = environment
	}
	opts.AskEnding = true
	dial := opts.DialContext
	if dial == nil {
		dial = new(net.Dialer).DialContext
	}
	var socket net.Conn
	opts.DialContext = func(ctx context.Context, network, address string) (_ net.Conn, err error) {
		start := time.Now()
		socket, err = dial(ctx, network, address)
		if err == nil {
			rtt = float64(max(1, time.Since(start).Microseconds())) / 1000
		}
		return socket, err
	}
	conn, err = client.Dial(ctx, target.Address(), opts)
	if command, indirect := socket.(interface{ Reached() bool }); indirect && !command.Reached() {
		rtt = 0
	}
	return conn, rtt, err
}
