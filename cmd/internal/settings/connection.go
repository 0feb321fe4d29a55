// Package settings joins the flags that telnets and telnets-web share with the
// user's config.hcl, and yields the server to call and the way to call it.
// It is not a public API.
package settings

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io"
	"strings"

	"telnetsd/cmd/internal/charset"
	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/internal/identity"
	"telnetsd/cmd/internal/remote"
	"telnetsd/cmd/internal/route"
	"telnetsd/iac/client"
)

// Usage describes the flags of a [Connection], for a program's --help.
const Usage = identity.Usage + `
Connection:
  -l, --user USER         the account to ask for
  -p, --port PORT         the port, if HOST names none
  -4, --ipv4, -6, --ipv6  use only that kind of address
  --hostname NAME         the name or address to call, if HOST is a nickname
  --proxy URL             connect through socks5://HOST:PORT or http://HOST:PORT
  --proxy-command CMD     or through a command, such as 'ssh -W %h:%p bastion'
  --keepalive DURATION    send a Telnet NOP after this much idle time, and give
                          the link up after five times as long with no answer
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
	// Undecided names the flags that, on the command line, still leave their key to the file.
	Undecided []string
	// Spare, if set, is a second set of the program's flags. The values of all
	// blocks are tried on it, so that a mistake shows before its host is called.
	Spare *flag.FlagSet
	// Cache, if set, is shared with the program's other hosts. A program that serves
	// several hosts must also close its connections when a signal ends it.
	Cache *Cache

	user, hostname, config string
	port                   uint16
	ipv4, ipv6, binary     bool
	route                  route.Route
	notices                []string // warnings from Resolve, which Options prints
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
	flags.Func("proxy", "", c.route.SetProxy)
	flags.Func("proxy-command", "", c.route.SetCommand)
	flags.Func("keepalive", "", c.route.SetKeepAlive)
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
	for _, name := range c.Undecided {
		delete(decided, name)
	}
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
	c.route.Alias = target.Host
	target, err = c.complete(target)
	c.route.Host, c.route.User = target.Host, target.User
	return target, err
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
	c.notices, err = file.apply(flags, host, decided)
	return err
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
	for _, notice := range c.notices {
		fmt.Fprintln(warnings, "warning:", notice)
	}
	switch {
	case c.ipv4:
		c.route.Network = "tcp4"
	case c.ipv6:
		c.route.Network = "tcp6"
	}
	c.route.HandlesSignals = c.Cache != nil
	if err := c.route.Check(); err != nil {
		return client.Options{}, err
	}
	opts, err := cmp.Or(c.Cache, new(Cache)).identity(c.Identity, warnings)
	opts.AskBinary = c.binary
	return c.route.Apply(opts, warnings), err
}
