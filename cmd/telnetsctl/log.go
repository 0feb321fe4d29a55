package main

import (
	"flag"
	"fmt"
	"slices"
	"time"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/cmd/telnetsctl/internal/trail"
	"telnetsd/conf"
)

const defaultLast = 10

func logCommand() command {
	return command{
		name:    "log",
		args:    "[ID]",
		summary: "tell the story of a connection, or of the latest ones",
		help: `Shows the audit records of the connection with this id, which a refused user is
told, or else of the latest connections other than a balancer's health checks. It
reads the audit file if the configuration names one, and the journal otherwise.

The filters select whole connections. All that are given must hold, and one that
is repeated holds for any of its values.`,
		json: true,
		setup: func(flags *flag.FlagSet) action {
			o := new(logOptions)
			flags.Func("file", "read this audit `FILE`, a rotated one for example; it may end in .gz, and - is\n"+
				"standard input", cli.NonEmpty(&o.file))
			flags.BoolVar(&o.journal, "journal", false, "read the journal even if there is an audit file")
			flags.IntVar(&o.query.Last, "last", defaultLast,
				fmt.Sprint("without ID, show the latest `N` connections that match, at most ", trail.MaxLast))
			o.query.DeclareFlags(flags, time.Now())
			return o.run
		},
	}
}

type logOptions struct {
	file    string
	journal bool
	query   trail.Query
}

func (o *logOptions) run(inv *invocation, args []string) error {
	if err := o.checkUsage(args); err != nil {
		return err
	}
	source, err := o.source(inv)
	if err != nil {
		return err
	}
	found, err := trail.Select(source, o.query)
	if err != nil {
		return err
	}
	o.warn(inv, source, found)
	if len(found.Stories) == 0 && len(args) > 0 && !o.query.IsSet() {
		err := fmt.Errorf("%s has no record of connection %s", source, o.query.Connection)
		return failure.WithHint(err, "%s", source.Elsewhere())
	}
	switch {
	case inv.json:
		return inv.JSON(append(trail.Story{}, slices.Concat(found.Stories...)...))
	case len(found.Stories) == 0 && o.query.IsSet():
		inv.Printf("No connections in %s match.\nhint: %s\n", source, source.Elsewhere())
	case len(found.Stories) == 0:
		inv.Printf("No connections in %s.\nhint: %s\n", source, source.Elsewhere())
	}
	for i, story := range found.Stories {
		if i > 0 {
			inv.Printf("\n")
		}
		story.Print(inv)
	}
	return nil
}

func (o *logOptions) checkUsage(args []string) (err error) {
	switch q := &o.query; {
	case q.Last < 1 || q.Last > trail.MaxLast:
		return failure.Usagef("--last must be from 1 to %d", trail.MaxLast)
	case o.journal && o.file != "":
		return failure.Usagef("give either --file or --journal")
	case !q.Until.IsZero() && q.Until.Before(q.Since):
		return failure.Usagef("--until is before --since")
	case len(args) > 0:
		if q.Connection, err = ident.ParseConnection(args[0]); err != nil {
			return failure.Usage(err)
		}
	}
	return nil
}

func (o *logOptions) source(inv *invocation) (trail.Source, error) {
	if o.file != "" {
		return trail.File{Path: o.file}, nil
	}
	// A broken configuration is when the log is needed most, so only a --config that names nothing fails.
	cfg, err := conf.LoadSettings(inv.Config())
	if !o.query.Since.IsZero() {
		o.query.Open = trail.OpenConnections(cfg.StateDir)
	}
	switch {
	case o.journal:
		return trail.Journal{}, nil
	case cfg.Path != conf.DefaultPath && !site.Exists(cfg.Path):
		return nil, err
	}
	return trail.Configured(cfg), nil
}

func (o *logOptions) warn(inv *invocation, source trail.Source, found trail.Selection) {
	if found.Damaged > 0 {
		inv.Warnf("skipped %s of %s", report.Count(found.Damaged, "damaged line"), source)
	}
	if found.Crowded {
		inv.Warnf("too many connections overlap to follow them all, so some may be missing or shown in part")
	}
	if !found.Begins.IsZero() {
		inv.Notef("%s begins at %s, which is after --since; %s", source, report.Timestamp(found.Begins),
			source.Elsewhere())
	}
	if len(found.Stories) == 0 && o.query.Holders != nil {
		inv.Notef("only a rule with account_from names a holder; under any other, use --account or --serial")
	}
	if found.Cut {
		inv.Notef("more connections match than the latest %d shown; raise --last, or look further back with --until",
			o.query.Last)
	}
}
