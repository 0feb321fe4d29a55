package main

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"time"

	"telnetsd/cmd/internal/cli"
	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/conf/text"
	"telnetsd/handler/audit"
)

const (
	defaultLast = 10
	maxLast     = 1000
	// maxStory bounds the records kept of one connection, which has six and one
	// for each further password attempt.
	maxStory = 32
)

func logCommand() command {
	return command{
		name:    "log",
		args:    "[ID]",
		summary: "tell the story of a connection, or of the latest ones",
		help: `Shows the audit records of the connection with this id, which a refused user is
told, or else of the latest connections other than a balancer's health checks. It
reads the audit file if the configuration names one, and the journal otherwise.`,
		json: true,
		setup: func(flags *flag.FlagSet) action {
			o := new(logOptions)
			flags.Func("file", "read this audit `FILE`, a rotated one for example", cli.NonEmpty(&o.file))
			flags.BoolVar(&o.journal, "journal", false, "read the journal even if there is an audit file")
			flags.IntVar(&o.last, "last", defaultLast,
				fmt.Sprint("without ID, show the latest `N` connections, at most ", maxLast))
			return o.run
		},
	}
}

type logOptions struct {
	file    string
	journal bool
	last    int
}

// story is the records of one connection, in order.
type story []audit.Record

func (o *logOptions) run(inv *invocation, args []string) error {
	if o.last < 1 || o.last > maxLast {
		return usagef("--last must be from 1 to %d", maxLast)
	}
	source, err := o.source(inv)
	if err != nil {
		return err
	}
	ids, err := o.choose(source, args)
	if err != nil {
		return err
	}
	stories, err := collect(source, ids)
	if err != nil {
		return err
	}
	if len(stories) == 0 && len(args) > 0 {
		return withHint(fmt.Errorf("%s has no record of connection %s", source, ids[0]), "%s", source.elsewhere())
	}
	if inv.json {
		return inv.printJSON(append(story{}, slices.Concat(stories...)...))
	}
	if len(stories) == 0 {
		inv.printf("No connections in %s.\nhint: %s\n", source, source.elsewhere())
	}
	for i, s := range stories {
		if i > 0 {
			inv.printf("\n")
		}
		s.print(inv)
	}
	return nil
}

func (o *logOptions) source(inv *invocation) (recordSource, error) {
	switch {
	case o.journal && o.file != "":
		return nil, usagef("give either --file or --journal")
	case o.journal:
		return journalSource{}, nil
	case o.file != "":
		return &fileSource{path: o.file, inv: inv}, nil
	}
	// A broken configuration is when the log is needed most, so only a --config that names nothing fails.
	cfg, err := conf.LoadPolicy(inv.config())
	if cfg.Path != conf.DefaultPath && !exists(cfg.Path) {
		return nil, err
	}
	if cfg.Audit.File == "" {
		return journalSource{}, nil
	}
	return &fileSource{path: cfg.Audit.File, configured: true, inv: inv}, nil
}

// choose returns the id that was given, or those of the latest connections to leave a record.
func (o *logOptions) choose(source recordSource, args []string) ([]string, error) {
	if len(args) > 0 {
		id, err := connectionID(args[0])
		return []string{id}, err
	}
	// A balancer's health checks can far outnumber the connections.
	const maxTail, growth = 1 << 18, 16
	for records := o.last * maxStory; ; records *= growth {
		ids, checks, err := latestConnections(source, min(records, maxTail), o.last)
		if err != nil || len(ids) == o.last || checks < min(records, maxTail)/2 || records >= maxTail {
			return ids, err
		}
	}
}

// latestConnections returns at most n ids from the last records, and the number of health checks among those.
func latestConnections(source recordSource, records, n int) (ids []string, checks int, err error) {
	err = source.tail(records, func(r audit.Record) {
		if r.Event == reason.Close && r.Reason == reason.ClientClosed && r.Proxy != "" && r.Proxy == r.Peer {
			checks++
		} else if id, err := connectionID(r.Connection); err == nil {
			ids = append(slices.DeleteFunc(ids, func(known string) bool { return known == id }), id)
			ids = ids[max(0, len(ids)-n):]
		}
	})
	return ids, checks, err
}

// collect makes a pass of its own, because a long session begins far from where it ends.
func collect(source recordSource, ids []string) ([]story, error) {
	if len(ids) == 0 {
		return nil, nil
	}
	stories := make([]story, len(ids))
	err := source.find(ids, func(r audit.Record) {
		if i := slices.Index(ids, r.Connection); i >= 0 {
			// The last place goes to the newest record, so the ending is never lost.
			stories[i] = append(stories[i][:min(len(stories[i]), maxStory-1)], r)
		}
	})
	return slices.DeleteFunc(stories, func(s story) bool { return len(s) == 0 }), err
}

func (s story) print(inv *invocation) {
	first := s[0]
	inv.printf("Connection %s from %s\n", first.Connection, text.Printable(endpoint(first.Peer, first.PeerPort)))
	table := newTable(inv.stdout)
	told := map[string]bool{}
	for _, r := range s {
		// Later records repeat what earlier ones have established.
		news := slices.DeleteFunc(facts(r), func(fact string) bool { return told[fact] })
		for _, fact := range news {
			told[fact] = true
		}
		fmt.Fprintf(table, "  %s\t%s\t%s\t%s\n", timestamp(r.Time), text.Printable(string(r.Event)),
			text.Printable(string(r.Reason)), text.Printable(strings.Join(news, ", ")))
	}
	_ = table.Flush()
	if s[len(s)-1].Event != reason.Close {
		inv.printf("  No close record yet.\n")
	}
}

func facts(r audit.Record) []string {
	if r.Event == reason.Connect || r.Event == reason.Handshake {
		r.Profile = "" // It plays no part until a rule is chosen.
	}
	var facts []string
	for _, field := range [][2]string{
		{"through ", r.Proxy},
		{"certificate ", r.Subject},
		{"serial ", r.Serial},
		{"", r.Cipher},
		{"rule ", r.Rule},
		{"account ", r.Account},
		{"profile ", r.Profile},
		{"on ", r.TTY},
	} {
		if field[1] != "" {
			facts = append(facts, field[0]+field[1])
		}
	}
	if r.ExitStatus != nil {
		facts = append(facts, fmt.Sprint("exit status ", *r.ExitStatus))
	}
	if r.DurationMS != nil {
		facts = append(facts, fmt.Sprint("after ", time.Duration(*r.DurationMS)*time.Millisecond))
	}
	if r.Event == reason.Close && r.BytesIn != nil && r.BytesOut != nil {
		facts = append(facts, fmt.Sprintf("%d bytes in, %d out", *r.BytesIn, *r.BytesOut))
	}
	if r.Detail != "" {
		facts = append(facts, r.Detail)
	}
	return facts
}
