package main

import (
	"flag"
	"slices"
	"time"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/fetch"
)

func fetchCommand() command {
	return command{
		name:    "crl fetch",
		args:    "[URL]",
		summary: "download, verify and install the CRLs of other CAs",
		help: `Fetches the crl_urls of every client_ca, or the one URL given. A file is replaced,
in one step, only by a current CRL that its CA has signed, that has the same scope
and that is not older than the one in place. A delta CRL has a file and a URL of
its own. The download runs in a separate process that has given up root.
telnetsd-crl-fetch.timer runs this hourly, and telnetsd-crl-due.timer runs it each
minute with --due, which fetches more often as a CRL's next update comes.`,
		json:     true,
		inWorker: true,
		setup: func(flags *flag.FlagSet) action {
			var o fetch.Options
			flags.Func("ca", "fetch only for the client_ca with this `NAME`", cli.NonEmpty(&o.CA))
			flags.Func("out", "with URL, the `FILE` among the crls to replace, where there are several",
				cli.NonEmpty(&o.Out))
			flags.DurationVar(&o.Timeout, "timeout", time.Minute, "give up on a download after this `DURATION`")
			flags.BoolVar(&o.Due, "due", false, "fetch only what its dates, or an hour since the last fetch, make due")
			return func(inv *invocation, args []string) error {
				if len(args) > 0 {
					o.URL = &args[0]
				}
				jobs, err := fetch.Run(inv.Site, inv.Printer, o)
				err = show(inv, jobs, err, func(inv *invocation, jobs []fetch.Job) {
					if len(jobs) == 0 && !o.Due {
						inv.Printf("Nothing to fetch: no client_ca has crl_urls.\n")
					}
					printFetched(inv, jobs)
				})
				if err == nil && slices.ContainsFunc(jobs, func(j fetch.Job) bool { return j.Status == fetch.Failed }) {
					return failure.ErrReported
				}
				return err
			}
		},
	}
}

func printFetched(inv *invocation, jobs []fetch.Job) {
	for _, j := range jobs {
		switch j.Status {
		case fetch.Updated:
			inv.Printf("Updated %s from %s.\n", j.File, j.URL)
		case fetch.Unchanged:
			inv.Printf("Kept %s: %s has the same.\n", j.File, j.URL)
		case fetch.Failed:
			inv.Notef("%s is unchanged: %s", j.File, j.Error)
		case fetch.NotDue: // The timer asks every minute, and would fill the journal.
		}
		for _, warning := range j.Warnings {
			inv.Warnf("%s: %s", j.File, warning)
		}
	}
}
