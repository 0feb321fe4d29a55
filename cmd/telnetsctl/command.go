package main

import (
	"cmp"
	"flag"
	"os"
	"strings"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
)

// command is one verb of the tool. Its --help, its part of telnetsctl(8) and its
// completion all come from here, so run "make man" after a change.
type command struct {
	name string
	// args names the arguments, as in "ACCOUNT" or "[ID]". Their number is checked from it.
	args string
	// instead names a flag that takes the place of the arguments.
	instead string
	summary string // one line of the overview
	help    string // the paragraphs of --help
	json    bool   // it takes --json
	// inWorker means that it may read the CRLs of every client_ca, any of which may be on a mount that hangs.
	inWorker bool
	// setup declares the command's own flags, and returns what runs once they are parsed.
	setup func(*flag.FlagSet) action
}

type action func(inv *invocation, args []string) error

// invocation holds what every command is given: the files to work on, and where to print.
type invocation struct {
	site.Site
	*report.Printer
	json bool
}

func (inv *invocation) declareFlags(flags *flag.FlagSet, json bool) {
	flags.Func("config", "the configuration `FILE` (default "+conf.DefaultPath+", or telnetsd.hcl in --dir)",
		cli.NonEmpty(&inv.ConfigFlag))
	flags.Func("dir", "the `DIR` that holds the configuration and the built-in CA (default: that of --config);\n"+
		"in a folder of your own, no command needs root", cli.NonEmpty(&inv.DirFlag))
	if json {
		flags.BoolVar(&inv.json, "json", false,
			"print JSON instead of text; warnings and errors stay on standard error")
	}
}

func (c command) flags(inv *invocation) (*flag.FlagSet, action) {
	flags := cli.NewFlagSet()
	inv.declareFlags(flags, c.json)
	return flags, c.setup(flags)
}

func (c command) execute(args []string) error {
	inv := &invocation{Printer: report.NewPrinter(os.Stdout, os.Stderr)}
	flags, run := c.flags(inv)
	args, err := cli.Parse(flags, args)
	if err != nil {
		return failure.Usage(err)
	}
	if c.instead != "" && flags.Lookup(c.instead).Value.String() != "" {
		c.args = ""
	}
	if err := c.countArguments(args); err != nil {
		return err
	}
	return cmp.Or(run(inv, args), inv.Err())
}

func (c command) countArguments(args []string) error {
	names := strings.Fields(c.args)
	if len(args) > len(names) {
		return failure.Usagef("unexpected argument %q", args[len(names)])
	}
	if len(args) < len(names) && !strings.HasPrefix(names[len(args)], "[") {
		return failure.Usagef("%s is missing", names[len(args)])
	}
	return nil
}
