// Package fetch downloads the CRLs that a configuration names, and installs each one that takes nothing
// away from the file in place. The download itself runs in a confined child process.
package fetch

import (
	"errors"
	"fmt"
	"net/url"
	"slices"
	"time"

	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/journal"
	"telnetsd/cmd/telnetsctl/internal/layout"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
	"telnetsd/conf/crl"
)

// Options are the arguments of "telnetsctl crl fetch".
type Options struct {
	URL     *string // fetched in place of the crl_urls, if it is given
	CA, Out string  // the one client_ca, and the one file, to fetch for
	Timeout time.Duration
	Due     bool // pass over each file for which it is too early
	// Now stands in for the clock, if it is set.
	Now func() time.Time
}

// Status says what became of one CRL file.
type Status string

// The statuses, as --json spells them.
const (
	Updated   Status = "updated"
	Unchanged Status = "unchanged"
	Failed    Status = "failed"
	NotDue    Status = "not_due"
)

// Job is one file to bring up to date, and then its result.
type Job struct {
	CA         string    `json:"ca"`
	URL        string    `json:"url"` // without its password
	File       string    `json:"file"`
	Status     Status    `json:"status"`
	NextUpdate time.Time `json:"next_update,omitzero"`
	Error      string    `json:"error,omitempty"`
	Warnings   []string  `json:"warnings,omitempty"`

	authority *conf.CA
	address   string
	url       *url.URL // address, parsed
	now       func() time.Time
	history   history
	err       error
}

// Run brings the CRL files up to date, and returns what became of each. One that fails does not stop the others.
// The program must call RunDownloader when it is started under DownloaderName.
func Run(at site.Site, out *report.Printer, o Options) ([]Job, error) {
	if o.Timeout <= 0 {
		return nil, failure.Usagef("--timeout must be positive")
	}
	if o.Due && o.URL != nil {
		return nil, failure.Usagef("--due is for the crl_urls, and takes no URL")
	}
	if o.Now == nil {
		o.Now = time.Now
	}
	// A missing or broken CRL is an error of the configuration, and the one that a fetch cures.
	cfg, loadErr := at.LoadRules()
	jobs, err := o.plan(cfg)
	if len(jobs) == 0 && loadErr != nil && !o.Due {
		return nil, at.ConfigError(loadErr)
	} else if err != nil {
		return nil, err
	}
	o.runJobs(out, jobs)
	for i := range jobs {
		if job := &jobs[i]; job.err != nil {
			job.Status, job.Error = Failed, job.err.Error()
		}
	}
	return jobs, nil
}

// runJobs tries a delta again if it came before its complete CRL.
func (o Options) runJobs(out *report.Printer, jobs []Job) {
	due := map[*conf.CA]bool{}
	for i := range jobs {
		job := &jobs[i]
		job.history = readHistory(job.File)
		// The files of a block are fetched together, since a new delta may need a new complete CRL.
		due[job.authority] = due[job.authority] || !o.Due || isDue(job.held(), job.history.Tried, o.Now())
	}
	for i := range jobs {
		jobs[i].err = jobs[i].start(out, o, due[jobs[i].authority])
	}
	for i := range jobs {
		if errors.Is(jobs[i].err, errBaseTooOld) {
			jobs[i].err = jobs[i].run(out, o.Timeout)
		}
	}
}

func (o Options) plan(cfg *conf.Config) ([]Job, error) {
	if o.Out != "" && o.URL == nil {
		return nil, failure.Usagef("--out needs a URL")
	}
	if o.CA != "" && !slices.ContainsFunc(cfg.CAs, func(block conf.CA) bool { return block.Name == o.CA }) {
		return nil, fmt.Errorf("%s has no client_ca %q", cfg.Path, o.CA)
	}
	jobs := []Job{}
	for i := range cfg.CAs {
		authority := &cfg.CAs[i]
		// The files of a block that has nothing to fetch stay unread.
		if o.URL != nil || len(authority.CRLURLs) > 0 {
			authority.CRLs, _ = authority.ReadCRLs()
		}
		for n, file := range authority.CRLFiles {
			job := Job{CA: authority.Name, File: file, authority: authority, now: o.Now}
			switch {
			case o.CA != "" && o.CA != authority.Name, o.Out != "" && !layout.SamePath(o.Out, file):
				continue
			case o.URL != nil:
				job.address = *o.URL
			case n < len(authority.CRLURLs):
				job.address = authority.CRLURLs[n]
			default:
				continue
			}
			jobs = append(jobs, job)
		}
	}
	if o.URL != nil && len(jobs) != 1 {
		return nil, failure.WithHint(
			fmt.Errorf("the URL could be for %s of the configuration", report.Count(len(jobs), "CRL file")),
			"list the file in the crls of its client_ca; --ca and --out choose among several")
	}
	return jobs, nil
}

// start makes the job's first attempt, if it is due, and notes when that was.
func (j *Job) start(out *report.Printer, o Options, due bool) (err error) {
	j.url, err = url.Parse(j.address)
	if err != nil || j.url.Scheme != "http" && j.url.Scheme != "https" {
		return errors.New("the URL must start with http:// or https://; a CRL from elsewhere must be copied in")
	}
	j.URL = j.url.Redacted()
	if !due {
		j.Status = NotDue
		return nil
	}
	if o.URL == nil {
		j.history.Tried = j.now()
		// Without its history the timer would download every minute.
		if err := j.history.write(j.File); err != nil && o.Due {
			return err
		}
	}
	return j.run(out, o.Timeout)
}

func (j *Job) run(out *report.Printer, timeout time.Duration) error {
	if len(j.authority.Certificates) == 0 {
		return fmt.Errorf("%s cannot be used, so no CRL can be verified; run telnetsctl check",
			j.authority.CertificateFile)
	}
	data, err := download(j.url, j.authority.Certificates, timeout)
	if err != nil {
		return fmt.Errorf("%s: %w", j.URL, err)
	}
	installed, err := j.install(data)
	if err != nil {
		return fmt.Errorf("%s: %w", j.URL, err)
	}
	if j.Status == Updated {
		j.record(out, installed)
	}
	return nil
}

// record tells the journal of the CRLs that have replaced the job's file.
func (j *Job) record(out *report.Printer, installed []*crl.List) {
	events := make([]journal.Event, len(installed))
	for i, fresh := range installed {
		events[i] = journal.Event{Action: journal.Fetch, Name: j.CA, Text: fmt.Sprintf(
			"replaced %s of client_ca %q from %s: CRL number %v, %d revoked",
			j.File, j.CA, j.URL, fresh.Number, fresh.Count)}
	}
	journal.Write(out, events...)
}
