// Package settings joins the flags that telnets and telnets-web share with the
// user's config.hcl, and yields the server to call and the way to call it.
// It is not a public API.
package settings

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"net"
	"strings"

	"telnetsd/cmd/internal/charset"
	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/internal/identity"
	"telnetsd/cmd/internal/remote"
	"telnetsd/iac/client"
)

// Usage describes the flags of a [Connection], for a program's --help.
const Usage = identity.Usage + `
Connection:
  -l, --user USER         the account to ask for
  -p, --port PORT         the port, if HOST names none
  -4, --ipv4, -6, --ipv6  use only that kind of address
  --hostname NAME         the name or address to call, if HOST is a nickname
  --charset NAME          the server's character set, such as cp437 (default utf-8)
  --binary                ask the server for an 8-bit connection (Telnet BINARY)
  --config FILE           the host blocks, or "none" (default: config.hcl in
                          the folder of the default identity)
`

// Connection holds what [Usage] describes, for one host.
type Connection struct {
	Identity identity.Flags
	Charset  charset.Charset

	// Unused names the keys that the program knows but must not be given now.
	Unused []string
	// Spare, if set, is a second set of the program's flags. The values of all
	// blocks are tried on it, so that a mistake shows before its host is called.
	Spare *flag.FlagSet
	// Cache, if set, is shared with the program's other hosts.
	Cache *Cache

	user, hostname, config string
	port                   uint16
	ipv4, ipv6, binary     bool
}

// Register adds the flags to a set.
func (c *Connection) Register(flags *flag.FlagSet) {
	c.Identity.Register(flags)
	flags.StringVar(&c.user, "l", "", "")
	flags.StringVar(&c.user, "user", "", "")
	flags.Func("p", "", c.setPort)
	flags.Func("port", "", c.setPort)
	flags.BoolVar(&c.ipv4, "4", false, "")
	flags.BoolVar(&c.ipv4, "ipv4", false, "")
	flags.BoolVar(&c.ipv6, "6", false, "")
	flags.BoolVar(&c.ipv6, "ipv6", false, "")
	flags.BoolVar(&c.binary, "binary", false, "")
	flags.Var(&c.Charset, "charset", "")
	flags.Func("hostname", "", c.setHostname)
	flags.Func("config", "", cli.NonEmpty(&c.config))
}

func (c *Connection) setPort(text string) (err error) {
	c.port, err = remote.ParsePort(text)
	return err
}

func (c *Connection) setHostname(text string) error {
	c.hostname = strings.Trim(text, "[]")
	if !remote.PlausibleHost(c.hostname) {
		return errors.New("use a name or an address alone; user and port have their own keys")
	}
	return nil
}

// Resolve reads an address, after flags has been parsed, and sets each flag
// that the command line left open to the value of the first host block that
// fits the address and has it. What the address itself says counts as a flag.
func (c *Connection) Resolve(flags *flag.FlagSet, address string) (remote.Target, error) {
	scheme, _, _ := strings.Cut(strings.ToLower(address), "://")
	hasScheme := len(scheme) < len(address)
	target, err := remote.ParseAddress(address, hasScheme && scheme == "telnet")
	if err != nil {
		return target, err
	}
	decided := decidedBy(flags)
	if hasScheme && scheme == "telnets" {
		decided["plain"] = false
	}
	if target.User != "" {
		decided["user"] = true
	}
	if target.Port != 0 {
		decided["port"] = true
	}
	if err := c.applyFile(flags, target.Host, decided); err != nil {
		return target, err
	}
	// Only now is it known whether TLS is off, with which the scheme must agree.
	if _, err := remote.ParseAddress(address, c.Identity.Plain); err != nil {
		return target, err
	}
	return c.complete(target)
}

func (c *Connection) applyFile(flags *flag.FlagSet, host string, decided decisions) error {
	spare := c.Spare
	if spare == nil {
		spare = cli.NewFlagSet()
		new(Connection).Register(spare)
	}
	file, err := cmp.Or(c.Cache, new(Cache)).file(c.config, spare)
	if err != nil {
		return err
	}
	for _, name := range c.Unused {
		decided[name] = false
	}
	for _, b := range file.blocks {
		if b.fits(host) {
			if err := b.apply(flags, decided); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *Connection) complete(target remote.Target) (remote.Target, error) {
	switch {
	case c.ipv4 && c.ipv6:
		return target, errors.New("-4 and -6 exclude each other: drop one of them")
	case c.user != "" && target.User != "" && c.user != target.User:
		return target, fmt.Errorf("two users given: %q and %q", target.User, c.user)
	case c.port != 0 && target.Port != 0 && c.port != target.Port:
		return target, fmt.Errorf("two ports given: %d and %d", target.Port, c.port)
	}
	target.User = cmp.Or(target.User, c.user)
	target.Host = cmp.Or(c.hostname, target.Host)
	target.Port = cmp.Or(target.Port, c.port, remote.DefaultPort(c.Identity.Plain))
	return target, remote.CheckCredential("user name", target.User)
}

// Options reads the identity, which may ask for a passphrase, and returns the
// transport's part of the options.
func (c *Connection) Options(warnings io.Writer) (client.Options, error) {
	opts, err := cmp.Or(c.Cache, new(Cache)).identity(c.Identity, warnings)
	opts.AskBinary = c.binary
	network := "tcp"
	switch {
	case c.ipv4:
		network = "tcp4"
	case c.ipv6:
		network = "tcp6"
	}
	opts.DialContext = func(ctx context.Context, _, address string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, network, address)
	}
	return opts, err
}
