package main

import (
	"flag"
	"fmt"
	"io"
	"strings"

	"telnetsd/cmd/telnetsctl/internal/report"
)

// overviewEnd follows the list of commands. telnetsctl(8) takes its two tables.
const overviewEnd = `
Flags:
  --help     describe the tool or, after a command, that command
  --version  print the version

Exit status:
  0  success
  1  a failure, an error found by check, or a refusal found by explain
  2  a mistake on the command line

From nothing to a first login:
  telnetsctl init --host localhost
  telnetsctl issue alice
  systemctl enable --now telnetsd.socket
  telnets --identity alice.pem localhost
`

const passwordFileUsage = "the first line of `FILE` is the password of a PKCS#12 file; without it, you are asked"

func printOverview(w io.Writer) {
	fmt.Fprint(w, "Usage: telnetsctl COMMAND [FLAGS] [ARGUMENTS]\n\nCommands:\n")
	table := report.NewTable(w)
	for _, c := range commands() {
		fmt.Fprintf(table, "  %s %s\t%s\n", c.name, c.args, c.summary)
	}
	_ = table.Flush()
	fmt.Fprint(w, overviewEnd)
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
		usage = strings.ReplaceAll(usage, "\n", "\n      ")
		fmt.Fprintf(w, "  %s\n      %s\n", strings.TrimSpace("--"+f.Name+" "+value), usage)
	})
}
