package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"net/url"
	"slices"
	"time"

	"telnetsd/cmd/internal/cli"
	"telnetsd/conf"
	"telnetsd/conf/text"
)

const defaultFetchTimeout = time.Minute

func fetchCommand() command {
	return command{
		name:    "crl fetch",
		args:    "[URL]",
		summary: "download, verify and install the CRLs of other CAs",
		help: `Fetches the crl_urls of every client_ca, or the one URL given. A file is replaced,
in one step, only by a current CRL that its CA has signed, that has the same scope
and that is not older than the one in place. A delta CRL has a file and a URL of
its own. The download runs in a separate process that has given up root.
telnetsd-crl-fetch.timer runs this hourly.`,
		json: true,
		setup: func(flags *flag.FlagSet) action {
			o := new(fetchOptions)
			flags.Func("ca", "fetch only for the client_ca with this `NAME`", cli.NonEmpty(&o.ca))
			flags.Func("out", "with URL, the `FILE` among the crls to replace, where there are several",
				cli.NonEmpty(&o.out))
			flags.DurationVar(&o.timeout, "timeout", defaultFetchTimeout, "give up on a download after this `DURATION`")
			return o.run
		},
	}
}

type fetchOptions struct {
	ca, out string
	timeout time.Duration
}

// fetchStatus says what became of one CRL file.
type fetchStatus string

const (
	updated   fetchStatus = "updated"
	unchanged fetchStatus = "unchanged"
	failed    fetchStatus = "failed"
)

// fetchJob is one file to bring up to date, and then its result.
type fetchJob struct {
	CA         string      `json:"ca"`
	URL        string      `json:"url"` // without its password
	File       string      `json:"file"`
	Status     fetchStatus `json:"status"`
	NextUpdate time.Time   `json:"next_update,omitzero"`
	Error      string      `json:"error,omitempty"`
	Warnings   []string    `json:"warnings,omitempty"`

	authority *conf.CA
	address   string
	err       error
}

func (o *fetchOptions) run(inv *invocation, args []string) error {
	if o.timeout <= 0 {
		return usagef("--timeout must be positive")
	}
	// A missing or broken CRL is an error of the configuration, and the one that we are here to cure.
	cfg, loadErr := loadPolicy(inv)
	jobs, err := o.plan(cfg, args)
	if len(jobs) == 0 && loadErr != nil {
		return configError(inv, loadErr)
	} else if err != nil {
		return err
	}
	runJobs(jobs, o.timeout)
	var outcome error
	for i := range jobs {
		job := &jobs[i]
		if job.err != nil {
			job.Status, job.Error, outcome = failed, job.err.Error(), errReported
		}
		if !inv.json {
			job.print(inv)
		}
	}
	if inv.json {
		return cmp.Or(inv.printJSON(jobs), outcome)
	}
	if len(jobs) == 0 {
		inv.printf("Nothing to fetch: no client_ca has crl_urls.\n")
	}
	return outcome
}

// runJobs gives a second turn to a delta that came before its complete list.
func runJobs(jobs []fetchJob, timeout time.Duration) {
	for i := range jobs {
		jobs[i].err = jobs[i].run(timeout)
	}
	for i := range jobs {
		if errors.Is(jobs[i].err, errBaseTooOld) {
			jobs[i].err = jobs[i].run(timeout)
		}
	}
}

func (o *fetchOptions) plan(cfg *conf.Config, args []string) ([]fetchJob, error) {
	if o.out != "" && len(args) == 0 {
		return nil, usagef("--out needs a URL")
	}
	if o.ca != "" && !slices.ContainsFunc(cfg.CAs, func(ca conf.CA) bool { return ca.Name == o.ca }) {
		return nil, fmt.Errorf("%s has no client_ca %q", cfg.Path, o.ca)
	}
	jobs := []fetchJob{}
	for i := range cfg.CAs {
		authority := &cfg.CAs[i]
		for n, file := range authority.CRLFiles {
			job := fetchJob{CA: authority.Name, File: file, authority: authority}
			switch {
			case o.ca != "" && o.ca != authority.Name, o.out != "" && !samePath(o.out, file):
				continue
			case len(args) > 0:
				job.address = args[0]
			case n < len(authority.CRLURLs):
				job.address = authority.CRLURLs[n]
			default:
				continue
			}
			jobs = append(jobs, job)
		}
	}
	if len(args) > 0 && len(jobs) != 1 {
		return nil, withHint(fmt.Errorf("the URL could be for %s of the configuration", count(len(jobs), "CRL file")),
			"list the file in the crls of its client_ca; --ca and --out choose among several")
	}
	return jobs, nil
}

func (j *fetchJob) run(timeout time.Duration) error {
	address, err := url.Parse(j.address)
	if err != nil || address.Scheme != "http" && address.Scheme != "https" {
		return errors.New("the URL must start with http:// or https://")
	}
	j.URL = address.Redacted()
	if len(j.authority.Certificates) == 0 {
		return fmt.Errorf("%s cannot be used, so no CRL can be verified; run telnetsctl check",
			j.authority.CertificateFile)
	}
	data, err := download(address, timeout)
	if err != nil {
		return fmt.Errorf("%s: %w", j.URL, err)
	}
	if err := j.install(data); err != nil {
		return fmt.Errorf("%s: %w", j.URL, err)
	}
	return nil
}

func (j *fetchJob) print(inv *invocation) {
	switch j.Status {
	case updated:
		inv.printf("Updated %s from %s.\n", j.File, j.URL)
		for _, warning := range j.Warnings {
			inv.warnf("%s: %s", j.File, warning)
		}
	case unchanged:
		inv.printf("Kept %s: %s has the same.\n", j.File, j.URL)
	case failed:
		fmt.Fprintf(inv.stderr, "telnetsctl: %s is unchanged: %s\n", j.File, text.Printable(j.Error))
	}
}
