package main

import (
	"cmp"
	"flag"
	"fmt"
	"strings"

	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/sessions"
	"telnetsd/conf/text"
	"telnetsd/handler/registry"
)

func sessionsCommand() command {
	return command{
		name:    "sessions",
		summary: "show the open sessions",
		help:    "Shows who is logged in, from where, with which certificate and since when.",
		json:    true,
		setup:   func(*flag.FlagSet) action { return listSessions },
	}
}

func killCommand() command {
	return command{
		name:    "kill",
		args:    "ID",
		summary: "end a session",
		help: `Ends the session with this connection id, tells its user, and waits until it is
gone. The user can connect again; "telnetsctl revoke" prevents that.`,
		setup: func(*flag.FlagSet) action { return kill },
	}
}

func listSessions(inv *invocation, _ []string) error {
	dir, err := sessions.StateDir(inv.Site, inv.Printer)
	if err != nil {
		return err
	}
	open, err := sessions.List(dir, inv.Printer)
	return show(inv, open, err, printSessions)
}

func printSessions(inv *invocation, open []registry.Session) {
	if len(open) == 0 {
		inv.Printf("No open sessions.\n")
		return
	}
	table := report.NewTable(inv)
	fmt.Fprintln(table, "ID\tACCOUNT\tFROM\tSINCE\tTTY\tPROFILE\tCERTIFICATE\tSERIAL\tHOLDER")
	for _, s := range open {
		cells := []string{s.Connection, s.Account, report.Endpoint(s.Peer, s.PeerPort), report.Timestamp(s.Started),
			s.TTY, s.Profile, cmp.Or(s.Subject, s.UPN), s.Serial, s.Holder}
		for i, cell := range cells {
			cells[i] = text.Printable(cmp.Or(cell, "-"))
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	_ = table.Flush()
}

func kill(inv *invocation, args []string) error {
	id, err := ident.ParseConnection(args[0])
	if err != nil {
		return failure.Usage(err)
	}
	if err := sessions.Kill(inv.Site, inv.Printer, id); err != nil {
		return err
	}
	inv.Printf("Ended %s.\n", id)
	return nil
}
