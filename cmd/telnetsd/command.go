package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"path/filepath"
	"strings"

	"telnetsd/conf"
	"telnetsd/conf/netkit"
	"telnetsd/handler/monitor"
)

// usage is also the source of the options and exit statuses in telnetsd(8).
const usage = `Usage: telnetsd [--config FILE] [--profile NAME] [--listen ADDRESS]

Serves one connection of Telnet inside TLS 1.3, handed over by systemd or xinetd.

Flags:
  --config FILE     the configuration (default ` + conf.DefaultPath + `)
  --profile NAME    the profile that this listener gives (default ` + conf.DefaultProfile + `);
                    a rule must list it
  --listen ADDRESS  accept connections on an address such as 127.0.0.1:9920, and
                    print the audit records on standard error. It is for trying
                    the server out, and for a container: as the first process
                    there, it reaps what sessions leave behind
  --sweep           write the close records of connections whose monitor was
                    killed, and exit; telnetsd-sweep@.service runs it
  --version         print the version
  --help            print a summary of the options

Exit status:
  0  the connection has ended, whether or not it was refused
  1  it cannot take the socket, listen or sweep
  2  a mistake on the command line, when it is run by hand

The options of netkit's in.telnetd work too; see telnetsd(8).
`

// command is a parsed command line.
type command struct {
	monitor.Options
	config, listen       string
	help, version, sweep bool
}

func (c *command) flags() *flag.FlagSet {
	flags := flag.NewFlagSet("telnetsd", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	flags.StringVar(&c.config, "config", conf.DefaultPath, "")
	flags.StringVar(&c.Profile, "profile", conf.DefaultProfile, "")
	flags.StringVar(&c.listen, "listen", "", "")
	flags.BoolVar(&c.sweep, "sweep", false, "")
	flags.BoolVar(&c.version, "version", false, "")
	return flags
}

func parseCommand(argv []string) (command, error) {
	args := argv[1:]
	if netkit.Recognize(args) || (len(args) == 0 && netkit.InvokedAs(argv[0])) {
		return parseNetkit(args)
	}
	var c command
	flags := c.flags()
	switch err := flags.Parse(args); {
	case errors.Is(err, flag.ErrHelp):
		c.help = true
	case err != nil:
		return c, errors.New(strings.Replace(err.Error(), "flag provided but not defined: -", "unknown flag --", 1))
	case flags.NArg() > 0:
		return c, fmt.Errorf("unexpected argument %q", flags.Arg(0))
	}
	path, err := filepath.Abs(c.config)
	c.Identity = version + " " + path
	c.LoadSettings = func() (*conf.Config, error) { return conf.LoadSettings(path) }
	c.ReadFiles = (*conf.Config).ReadCertificates
	c.LoadPolicy = func() (*conf.Config, error) { return conf.LoadRules(path) }
	return c, err
}

func parseNetkit(args []string) (command, error) {
	o, err := netkit.Parse(args)
	if err != nil {
		return command{}, err
	}
	return command{listen: o.Listen, Options: monitor.Options{
		LoadSettings: o.LoadSettings, LoadPolicy: o.LoadPolicy, ReadFiles: o.ReadFiles,
		Identity: version + " " + strings.Join(args, "\x00"),
		Profile:  conf.DefaultProfile,
		Notes:    func() []string { return o.Notes },

		TraceOptions: o.TraceOptions, NoKeepAlive: o.NoKeepAlive, TOS: o.TOS,
	}}, nil
}
