// Telnets-web is a terminal in the browser: a bridge from HTTP on the user's
// own machine to the Telnet servers named on its command line.
package main

import (
	"context"
	"crypto/rand"
	"errors"
	"flag"
	"fmt"
	"io"
	"log"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/signal"
	"time"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/internal/settings"
)

var version = "dev"

const usage = `Usage: telnets-web [FLAGS] [USER@]HOST[:PORT]...

Serves a terminal for these hosts to a browser on this machine, and prints
its URL. Whoever has the URL can use your identity. The flags apply to every
host, and win over its blocks in config.hcl.

  --listen ADDRESS        a loopback address and port (default 127.0.0.1:0, any port)
  --version, --help

` + settings.Usage + `  --timeout DURATION      to connect (15s); for an API call that gives none, in all
`

const (
	// requestTimeout bounds the reading of a request, and the idle time between two.
	requestTimeout = 10 * time.Second
	maxHeaderBytes = 32 << 10
)

const (
	exitFailure = 1
	exitUsage   = 2
)

func main() {
	log.SetFlags(0)
	log.SetPrefix("telnets-web: ")
	b, address, err := configure(os.Args[1:])
	if err != nil {
		log.Print(err)
		os.Exit(exitUsage)
	}
	if b == nil {
		return
	}
	if err := serve(b, address); err != nil {
		log.Print(err)
		os.Exit(exitFailure)
	}
}

// commandLine is what the arguments say.
type commandLine struct {
	settings.Connection
	flags       *flag.FlagSet
	listen      netip.AddrPort
	timeout     time.Duration
	showVersion bool
	addresses   []string
}

func parse(args []string) (*commandLine, error) {
	c := &commandLine{flags: cli.NewFlagSet(), listen: netip.MustParseAddrPort("127.0.0.1:0")}
	c.Register(c.flags)
	c.flags.BoolVar(&c.showVersion, "version", false, "")
	c.flags.Func("timeout", "", cli.Duration(&c.timeout))
	c.flags.Func("listen", "", func(text string) (err error) {
		c.listen, err = parseLoopback(text)
		return err
	})
	var err error
	c.addresses, err = cli.Parse(c.flags, args)
	return c, err
}

// configure returns no bridge when it has answered --help or --version.
func configure(args []string) (*bridge, netip.AddrPort, error) {
	c, err := parse(args)
	switch {
	case errors.Is(err, flag.ErrHelp):
		_, err = io.WriteString(os.Stdout, usage)
		return nil, c.listen, err
	case err != nil:
		return nil, c.listen, err
	case c.showVersion:
		fmt.Println("telnets-web", version)
		return nil, c.listen, nil
	case len(c.addresses) == 0:
		return nil, c.listen, errors.New("no host given; try 'telnets-web --help'")
	}
	b := &bridge{token: rand.Text(), slots: make(chan struct{}, maxConnections), pingInterval: pingInterval}
	cache := new(settings.Cache)
	spare, _ := parse(nil)
	for _, address := range c.addresses {
		// A host's blocks fill in the flags, so each host starts from a fresh set.
		fresh, _ := parse(args)
		fresh.Cache, fresh.Spare = cache, spare.flags
		h, err := loadHost(fresh, address)
		if err != nil {
			return nil, c.listen, err
		}
		b.hosts = append(b.hosts, h)
	}
	return b, c.listen, nil
}

var errNotLoopback = errors.New(
	"the bridge holds your identity, so it listens only on loopback, such as 127.0.0.1:8080 or [::1]:8080")

func parseLoopback(text string) (netip.AddrPort, error) {
	if host, port, err := net.SplitHostPort(text); err == nil && host == "localhost" {
		text = "127.0.0.1:" + port
	}
	address, err := netip.ParseAddrPort(text)
	if err != nil || !address.Addr().IsLoopback() {
		return address, errNotLoopback
	}
	return address, nil
}

// serve runs until a signal, and then lets every connection close in order.
func serve(b *bridge, address netip.AddrPort) error {
	signalled, stop := signal.NotifyContext(context.Background(), cli.FatalSignals...)
	defer stop()
	ctx, endSessions := context.WithCancelCause(context.Background())
	defer endSessions(nil)
	listener, err := net.Listen("tcp", address.String())
	if err != nil {
		return err
	}
	b.address = listener.Addr().String()
	server := &http.Server{
		Handler:                      b,
		ReadHeaderTimeout:            requestTimeout,
		IdleTimeout:                  requestTimeout,
		MaxHeaderBytes:               maxHeaderBytes,
		DisableGeneralOptionsHandler: true, // it would answer without the token
		BaseContext:                  func(net.Listener) context.Context { return ctx },
	}
	context.AfterFunc(signalled, func() {
		_ = server.Close() // it leaves WebSockets alone
		endSessions(errStopped)
	})

	if !hasTerminal() {
		log.Print(noTerminal)
	}
	fmt.Printf("http://%s/?token=%s\n", b.address, b.token)
	if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	stop() // a second signal ends the wait
	for range maxConnections {
		b.slots <- struct{}{}
	}
	return nil
}
