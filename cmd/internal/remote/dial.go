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

// Unattended returns opts for a connection that no terminal displays.
func Unattended(opts client.Options) client.Options {
	opts.TerminalType = "dumb"
	opts.Size = DefaultSize
	opts.Lossless = true
	return opts
}

// Dial is [client.Dial] that also asks for the target's account, and returns
// the round trip in milliseconds: the time TCP took to connect, or 0 if it did not.
func Dial(ctx context.Context, target Target, opts client.Options) (conn *client.Conn, rtt float64, err error) {
	if target.User != "" {
		environment := map[string]string{"USER": target.User}
		maps.Copy(environment, opts.Environment)
		opts.Environment = environment
	}
	opts.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
		start := time.Now()
		socket, err := new(net.Dialer).DialContext(ctx, network, address)
		if err == nil {
			rtt = float64(max(1, time.Since(start).Microseconds())) / 1000
		}
		return socket, err
	}
	conn, err = client.Dial(ctx, target.Address(), opts)
	return conn, rtt, err
}
