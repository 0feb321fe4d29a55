package main

import (
	"flag"
	"fmt"
	"io"
	"strings"
)

func printOverview(w io.Writer) {
	fmt.Fprint(w, "Usage: telnetsctl COMMAND [FLAGS] [ARGUMENTS]\n\nCommands:\n")
	table := newTable(w)
	for _, c := range commands() {
		fmt.Fprintf(table, "  %s %s\t%s\n", c.name, c.args, c.summary)
	}
	_ = table.Flush()
	fmt.Fprint(w, `
From nothing to a first login:
  telnetsctl init --host localhost
  telnetsctl issue alice
  systemctl enable --now telnetsd.socket
  telnets --identity alice.pem localhost

telnetsctl COMMAND --help describes a command; --version prints the version.
`)
}

func (c command) synopsis() string {
	return strings.TrimSpace("telnetsctl " + c.name + " [FLAGS] " + c.args)
}

func (c command) printHelp(w io.Writer) {
	fmt.Fprintf(w, "Usage: %s\n\n%s\n\nFlags:\n", c.synopsis(), strings.TrimSpace(c.help))
	flags, _ := c.flags(new(invocation))
	flags.VisitAll(func(f *flag.Flag) {
		value, usage := flag.UnquoteUsage(f)
		if f.DefValue != "" && f.DefValue != "false" && f.DefValue != "0" {
			usage += " (default " + f.DefValue + ")"
		}
		fmt.Fprintf(w, "  %s\n      %s\n", strings.TrimSpace("--"+f.Name+" "+value), usage)
	})
}
