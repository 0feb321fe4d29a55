// Package impact says whom an edit of the configuration would cut off or let in. It puts each open
// session and each certificate of the built-in CA to the server's own decision, before and after.
package impact

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/conf/text"
	"telnetsd/handler/registry"
)

// Impact is the effect of an edit. Its JSON form is part of the output of "check --json".
type Impact struct {
	Sessions     []Ending `json:"sessions"`
	Certificates []Change `json:"certificates"`

	// These are false where a note says why that part could not be told.
	sessionsKnown, certificatesKnown bool
}

// Ending is an open session that the edit would end.
type Ending struct {
	registry.Session
	Reason reason.Code `json:"reason"`
	Detail string      `json:"detail"`
}

// Change is a certificate whose accounts the edit would change. "*" stands for any account whose password is given.
type Change struct {
	Name   string          `json:"name"`
	Serial ident.Serial    `json:"serial"`
	Gains  []ident.Account `json:"gains"`
	Loses  []ident.Account `json:"loses"`
}

// comparison holds the two configurations.
type comparison struct {
	// live is nil if the present configuration is broken, which admits nobody and ends no session.
	live, edited *conf.Config
	now          time.Time
	notes        *finding.List
}

// Of compares a site's live configuration with an edited one that loads. It adds a note for what it cannot tell.
func Of(s site.Site, edited *conf.Config, now time.Time, notes *finding.List) *Impact {
	c := comparison{edited: edited, now: now, notes: notes}
	live, err := conf.LoadRules(s.Config())
	if err == nil || errors.Is(err, conf.ErrNoRules) {
		c.live = live
	}
	impact := &Impact{Sessions: []Ending{}, Certificates: []Change{}}
	at := finding.InFile(edited.Path)
	if open, err := openSessions(live); err != nil {
		notes.Addf(finding.Note, at, "", "which open sessions would end cannot be told: %v", err)
	} else {
		impact.Sessions, impact.sessionsKnown = append(impact.Sessions, c.endings(open)...), true
	}
	if authority, err := ca.Open(s.Dir()); err == nil {
		impact.Certificates, impact.certificatesKnown = append(impact.Certificates, c.changes(authority)...), true
	} else if !errors.Is(err, ca.ErrAbsent) {
		notes.Addf(finding.Note, at, "", "which certificates would gain or lose an account cannot be told: %v", err)
	}
	return impact
}

// Print writes one line for each session and each certificate, or says that there is none.
func (i *Impact) Print(w io.Writer) {
	table := report.NewTable(w)
	if len(i.Sessions) > 0 {
		fmt.Fprintf(table, "%s would end:\n", report.Count(len(i.Sessions), "open session"))
	} else if i.sessionsKnown {
		fmt.Fprintln(table, "No open session would end.")
	}
	for _, e := range i.Sessions {
		fmt.Fprintf(table, "  %s\t%s\t%s\t%s\t%s\n", text.Printable(e.Connection),
			text.Printable(cmp.Or(e.Account, "-")), text.Printable(e.Peer),
			text.Printable(cmp.Or(e.Subject, e.UPN, "-")), text.Printable(e.Detail))
	}
	if len(i.Certificates) > 0 {
		fmt.Fprintf(table, "%s of the built-in CA would change:\n", report.Count(len(i.Certificates), "certificate"))
	} else if i.certificatesKnown {
		fmt.Fprintln(table, "The built-in CA's certificates would keep the accounts that they have.")
	}
	for _, c := range i.Certificates {
		fmt.Fprintf(table, "  %s\tserial %s\t%s\n", text.Printable(c.Name), c.Serial, text.Printable(c.describe()))
	}
	_ = table.Flush()
}

func (c Change) describe() string {
	var parts []string
	for _, account := range c.Loses {
		parts = append(parts, "loses "+string(account))
	}
	for _, account := range c.Gains {
		parts = append(parts, "gains "+string(account))
	}
	return strings.Join(parts, ", ")
}
