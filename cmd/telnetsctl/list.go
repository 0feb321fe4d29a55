package main

import (
	"cmp"
	"flag"
	"fmt"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/conf/text"
)

func listCommand() command {
	return command{
		name:    "list",
		summary: "show what the built-in CA has issued and revoked",
		help:    "Shows every certificate that the built-in CA has issued or revoked, oldest first.",
		json:    true,
		setup:   func(*flag.FlagSet) action { return list },
	}
}

func list(inv *invocation, _ []string) error {
	authority, err := ca.Find(inv.Site)
	if err != nil {
		return err
	}
	return show(inv, authority.Entries(), nil, printEntries)
}

func printEntries(inv *invocation, entries []ca.Entry) {
	table, now := report.NewTable(inv), time.Now()
	fmt.Fprintln(table, "SERIAL\tKIND\tNAME\tSTATE")
	for _, entry := range entries {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", entry.Serial, text.Printable(string(entry.Kind)),
			text.Printable(cmp.Or(entry.Name, "-")), entry.State(now))
	}
	_ = table.Flush()
}
