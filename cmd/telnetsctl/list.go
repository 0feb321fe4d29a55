package main

import (
	"cmp"
	"flag"
	"fmt"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ca"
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
	authority, err := openCA(inv)
	if err != nil {
		return err
	}
	entries := authority.Entries()
	authority.Close()
	if inv.json {
		return inv.printJSON(entries)
	}
	table := newTable(inv.stdout)
	fmt.Fprintln(table, "SERIAL\tKIND\tNAME\tSTATE")
	for _, entry := range entries {
		fmt.Fprintf(table, "%s\t%s\t%s\t%s\n", entry.Serial, text.Printable(string(entry.Kind)),
			text.Printable(cmp.Or(entry.Name, "-")), state(entry))
	}
	return table.Flush()
}

func state(entry ca.Entry) string {
	switch {
	case !entry.Revoked.IsZero():
		return "revoked " + date(entry.Revoked)
	case time.Now().After(entry.NotAfter):
		return "expired " + date(entry.NotAfter)
	default:
		return "valid until " + date(entry.NotAfter)
	}
}
