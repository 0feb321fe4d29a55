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

const usage = `Usage: telnetsd [--config FILE] [--profile NAME] [--listen ADDRESS]

Serves one connection of Telnet inside TLS 1.3, handed over by systemd or xinetd.

  --config FILE     the configuration (default ` + conf.DefaultPath + `)
  --profile NAME    the profile that this listener gives (default ` + conf.DefaultProfile + `)
  --listen ADDRESS  accept connections here, such as 127.0.0.1:9920, in a trial or a container
  --sweep           write the close records of killed connections, and exit
  --version         print the version
  --help            print this text

The options of netkit's in.telnetd work too; see telnetsd(8).
`

type action int

const (
	actionServe action = iota
	actionListen
	actionSweep
	actionVersion
	actionHelp
)

// command is a parsed command line.
type command struct {
	monitor.Options
	action action
	listen string
}

func parseCommand(argv []string) (command, error) {
	args := argv[1:]
	if netkit.Recognize(args) || (len(args) == 0 && netkit.InvokedAs(argv[0])) {
		return parseNetkit(args)
	}
	var c command
	flags := flag.NewFlagSet("telnetsd", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	config := flags.String("config", conf.DefaultPath, "")
	flags.StringVar(&c.Profile, "profile", conf.DefaultProfile, "")
	flags.StringVar(&c.listen, "listen", "", "")
	sweep, showVersion := flags.Bool("sweep", false, ""), flags.Bool("version", false, "")
	switch err := flags.Parse(args); {
	case errors.Is(err, flag.ErrHelp):
		c.action = actionHelp
	case err != nil:
		return c, errors.New(strings.Replace(err.Error(), "flag provided but not defined: -", "unknown flag --", 1))
	case flags.NArg() > 0:
		return c, fmt.Errorf("unexpected argument %q", flags.Arg(0))
	case *showVersion:
		c.action = actionVersion
	case *sweep:
		c.action = actionSweep
	case c.listen != "":
		c.action = actionListen
	}
	path, err := filepath.Abs(*config)
	c.Identity = version + " " + path
	c.LoadSettings = func() (*conf.Config, error) { return conf.LoadSettings(path) }
	c.ReadFiles = (*conf.Config).ReadFiles
	c.LoadPolicy = func() (*conf.Config, error) { return conf.LoadPolicy(path) }
	return c, err
}

func parseNetkit(args []string) (command, error) {
	o, err := netkit.Parse(args)
	if err != nil {
		return command{}, err
	}
	c := command{listen: o.Listen, Options: monitor.Options{
		LoadSettings: o.LoadSettings, LoadPolicy: o.LoadPolicy, ReadFiles: o.ReadFiles,
		Identity: version + " " + strings.Join(args, "\x00"),
		Profile:  conf.DefaultProfile,
		Notes:    func() []string { return o.Notes },

		TraceOptions: o.TraceOptions, NoKeepAlive: o.NoKeepAlive, TOS: o.TOS,
	}}
	if c.listen != "" {
		c.action = actionListen
	}
	return c, nil
}
