package issue

import (
	"crypto/x509"
	"fmt"
	"net/url"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/certfile"
	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/hosts"
	"telnetsd/cmd/telnetsctl/internal/journal"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/serverdir"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
)

// Server is a request for another server's certificate. Out is the folder to fill.
type Server struct {
	Request
	Hosts  hosts.List
	CRLURL string // from which that server fetches the CRL, or ""
}

// ServerResult describes another server's new folder and certificate.
type ServerResult struct {
	Folder string     `json:"folder"`
	Hosts  hosts.List `json:"hosts"`
	certfile.Summary

	End string `json:"-"` // when it expires, for people
}

// Issue writes a folder that another machine can use as its /etc/telnetsd.
func (o Server) Issue(at site.Site, out *report.Printer) (ServerResult, error) {
	address, err := url.Parse(o.CRLURL)
	if o.CRLURL != "" && (err != nil || address.Host == "" || address.Scheme != "http" && address.Scheme != "https") {
		return ServerResult{}, failure.Usagef("--fetch-crl must be an http:// or https:// address")
	}
	authority, err := ca.Find(at)
	if err != nil {
		return ServerResult{}, err
	}
	public, private, err := o.key(at, out, authority)
	if err != nil {
		return ServerResult{}, err
	}
	now := time.Now()
	if err := refreshCRL(out, authority, now); err != nil {
		return ServerResult{}, err
	}
	cfg, err := loadFor(at, public)
	if err != nil {
		return ServerResult{}, err
	}
	content, err := gather(at, cfg, authority, o.CRLURL)
	if err != nil {
		return ServerResult{}, err
	}
	result := ServerResult{Folder: o.Out, Hosts: o.Hosts}
	err = content.Write(o.Out, private, func() (*x509.Certificate, error) {
		leaf, err := authority.IssueServer(o.Hosts, public, now, o.Lifetime)
		if err != nil {
			return nil, err
		}
		entry := ca.NewEntry(ca.Server, leaf)
		journal.Write(out, journal.Signed(journal.Issue, entry))
		result.Summary, result.End = certfile.Summarize(leaf), entry.End()
		return leaf, nil
	})
	if err != nil {
		return ServerResult{}, err
	}
	warnOfGaps(out, cfg, content)
	return result, nil
}

func refreshCRL(out *report.Printer, authority *ca.Authority, now time.Time) error {
	published, err := authority.RefreshCRL(now)
	if err != nil || published == nil {
		return err
	}
	journal.Write(out, journal.Published(journal.Issue, *published))
	for _, warning := range published.Warnings {
		out.Warnf("%s", warning)
	}
	return nil
}

func gather(at site.Site, cfg *conf.Config, authority *ca.Authority, crlURL string) (*serverdir.Content, error) {
	// The other server gets every CRL, so here they must all be sound.
	for i := range cfg.CAs {
		if _, faults := cfg.CAs[i].ReadCRLs(); len(faults) > 0 {
			return nil, at.ConfigError(fmt.Errorf("client_ca %q: %w", cfg.CAs[i].Name, faults[0]))
		}
	}
	content, err := serverdir.Gather(cfg, at.Dir(), crlURL, authority)
	if err == nil && crlURL != "" && !content.FetchesCRL {
		return nil, failure.WithHint(
			fmt.Errorf("no client_ca reads %s, so --fetch-crl has nothing to fetch", ca.CRLFile),
			`add crls = [%q] to the built-in CA's client_ca block`, ca.CRLFile)
	}
	return content, err
}

func warnOfGaps(out *report.Printer, cfg *conf.Config, content *serverdir.Content) {
	if len(cfg.Rules) == 0 {
		out.Warnf("there is no rule yet, so that server will refuse everyone")
	}
	if !content.FetchesCRL {
		out.Warnf("%s; %s",
			"revocations will not reach that server, and it will refuse this CA's clients once its CRL is stale",
			"put this "+ca.CRLFile+" on a web server, and add crl_urls to the client_ca block there")
	}
	for _, name := range content.Mixed {
		out.Warnf("client_ca %q holds an outside CA too, so that server will take a CRL that has lost a revocation; %s",
			name, "give the built-in CA a block of its own")
	}
}
