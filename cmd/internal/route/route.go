// Package route carries a connection to its server: directly, through a SOCKS or
// HTTP proxy, or through a command. It also notices when the link has died. TLS
// runs over what it opens, so no proxy is trusted. It is not a public API.
package route

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"net/url"
	"time"

	"telnetsd/cmd/internal/cli"
	"telnetsd/iac/client"
)

// None is the value that turns a setting off, against a later host block.
const None = "none"

// The range of --keepalive. Linux takes no interval above nine hours.
const (
	minKeepAlive = 100 * time.Millisecond
	maxKeepAlive = 8 * time.Hour
)

// promptTimeout is the default time to connect through a command that has a
// terminal, on which it may ask for a password.
const promptTimeout = 2 * time.Minute

// Route is the way to one host. The zero value is a direct connection.
type Route struct {
	Network string // "tcp4" or "tcp6" for only that kind of address
	// Host, Alias and User are what %h, %n and %r stand for in a command.
	Host, Alias, User string
	// HandlesSignals says that the program answers a fatal signal by closing its
	// connections. Otherwise a signal that comes during a dial is dealt with here.
	HandlesSignals bool

	proxy     *url.URL
	command   string
	keepAlive time.Duration
}

// SetProxy takes the value of --proxy.
func (r *Route) SetProxy(text string) (err error) {
	if r.proxy = nil; text != None {
		r.proxy, err = parseProxy(text)
	}
	return err
}

// SetCommand takes the value of --proxy-command.
func (r *Route) SetCommand(text string) error {
	if r.command = ""; text == None {
		return nil
	}
	if err := cli.NonEmpty(&r.command)(text); err != nil {
		return err
	}
	_, err := expand(text, placeholders{})
	return err
}

// SetKeepAlive takes the value of --keepalive.
func (r *Route) SetKeepAlive(text string) error {
	if r.keepAlive = 0; text == None || text == "0" || text == "0s" {
		return nil
	}
	if cli.Duration(&r.keepAlive)(text) != nil || r.keepAlive < minKeepAlive || r.keepAlive > maxKeepAlive {
		return errors.New("use a duration from 100ms to 8h, such as 30s, or none")
	}
	return nil
}

// Check finds the mistakes that show only once all settings are known.
func (r *Route) Check() error {
	if r.proxy != nil && r.command != "" {
		return errors.New("--proxy and --proxy-command exclude each other: drop one of them")
	}
	_, err := expand(r.command, r.placeholders(r.Host, ""))
	return err
}

// Apply returns opts for a connection that takes this route. A command's error
// output goes to messages.
func (r *Route) Apply(opts client.Options, messages io.Writer) client.Options {
	route, plain := *r, opts.Plain
	opts.KeepAlive = r.keepAlive
	opts.DialContext = func(ctx context.Context, _, address string) (net.Conn, error) {
		switch {
		case route.command != "":
			return route.dialCommand(ctx, address, plain, messages)
		case route.proxy != nil:
			return route.dialProxy(ctx, address)
		}
		return route.dialTCP(ctx, address)
	}
	if r.command == "" {
		return opts
	}
	if keyboard, err := cli.OpenKeyboard(); err == nil {
		_ = keyboard.Close()
		opts.ConnectTimeout = cmp.Or(opts.ConnectTimeout, promptTimeout)
	}
	return opts
}
