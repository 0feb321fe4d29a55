package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/conf/text"
	"telnetsd/handler/registry"
)

const (
	// killWait is about twice what a monitor needs for a session that resists its hang-up.
	killWait = 20 * time.Second
	killPoll = 50 * time.Millisecond
	// idLength is that of a connection id, in hex digits.
	idLength = 16
)

func sessionsCommand() command {
	return command{
		name:    "sessions",
		summary: "show the open sessions",
		help:    "Shows who is logged in, from where, with which certificate and since when.",
		json:    true,
		setup:   func(*flag.FlagSet) action { return sessions },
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

// stateDir works with a broken configuration too: open sessions outlive one.
func stateDir(inv *invocation) (string, error) {
	cfg, err := loadPolicy(inv)
	if cfg.Path == conf.DefaultPath && os.Geteuid() != 0 {
		return "", withHint(errors.New("only root can see the sessions of the system's server"),
			"use sudo, or --config for a server of your own")
	}
	// A server on an inetd line of netkit's has sessions but no configuration.
	if missing := !exists(cfg.Path); missing && cfg.Path != conf.DefaultPath {
		return "", err
	} else if err != nil && !missing {
		inv.warnf("%v", err)
	}
	return cfg.StateDir, nil
}

func sessions(inv *invocation, _ []string) error {
	dir, err := stateDir(inv)
	if err != nil {
		return err
	}
	open, err := registry.List(dir)
	if err != nil {
		return err
	}
	if inv.json {
		return inv.printJSON(append([]registry.Session{}, open...))
	}
	if len(open) == 0 {
		inv.printf("No open sessions.\n")
		return nil
	}
	table := newTable(inv.stdout)
	fmt.Fprintln(table, "ID\tACCOUNT\tFROM\tSINCE\tTTY\tPROFILE\tCERTIFICATE\tSERIAL")
	for _, s := range open {
		cells := []string{s.Connection, s.Account, endpoint(s.Peer, s.PeerPort), timestamp(s.Started), s.TTY,
			s.Profile, cmp.Or(s.Subject, s.UPN), s.Serial}
		for i, cell := range cells {
			cells[i] = text.Printable(cmp.Or(cell, "-"))
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	return table.Flush()
}

func endpoint(address string, port int) string {
	return net.JoinHostPort(address, strconv.Itoa(port))
}

// connectionID keeps an argument from becoming a path or a journal match of its own.
func connectionID(given string) (string, error) {
	id := strings.ToLower(given)
	if len(id) != idLength || strings.Trim(id, "0123456789abcdef") != "" {
		return "", usagef("%q is no connection id, which has %d hex digits", given, idLength)
	}
	return id, nil
}

func kill(inv *invocation, args []string) error {
	id, err := connectionID(args[0])
	if err != nil {
		return err
	}
	dir, err := stateDir(inv)
	if err != nil {
		return err
	}
	err = registry.End(dir, id, &reason.Error{Code: reason.Killed,
		Detail: "ended with telnetsctl kill by " + operator()})
	if errors.Is(err, registry.ErrNoSession) {
		return withHint(fmt.Errorf("no session %s is open", id), "%s shows those that are", inv.suggest("sessions"))
	} else if err != nil {
		return err
	}
	if err := awaitEnd(dir, id); err != nil {
		return err
	}
	inv.printf("Ended %s.\n", id)
	return nil
}

// operator says for the audit record who ran this command.
func operator() string {
	who := "uid " + strconv.Itoa(os.Getuid())
	if uid, err := strconv.Atoi(os.Getenv("SUDO_UID")); err == nil {
		who += ", through sudo from uid " + strconv.Itoa(uid)
	}
	return who
}

func awaitEnd(dir, id string) error {
	for deadline := time.Now().Add(killWait); ; time.Sleep(killPoll) {
		open, err := registry.All(dir)
		if err != nil {
			return err
		}
		i := slices.IndexFunc(open, func(e registry.Entry) bool { return e.Connection == id })
		if i < 0 {
			return nil
		}
		if time.Now().After(deadline) {
			return fmt.Errorf("session %s was told to end, but its monitor, process %d, is still there after %s",
				id, open[i].PID, killWait)
		}
	}
}
