// Package check finds the mistakes in a configuration, and what it lacks on this machine.
//
// A check is a method of checker that adds findings. To add one, write it in the file of
// its subject, and list it in checks. A result without an error means that the server would serve.
package check

import (
	"slices"
	"time"

	"telnetsd/cmd/telnetsctl/internal/accounts"
	"telnetsd/cmd/telnetsctl/internal/cacheck"
	"telnetsd/cmd/telnetsctl/internal/candidate"
	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/cmd/telnetsctl/internal/impact"
	"telnetsd/cmd/telnetsctl/internal/rulecheck"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
	"telnetsd/conf/safepath"
)

// A scope says what a check needs.
type scope int

const (
	policy scope = iota // It needs only the configuration, so it runs under --policy-only too.
	host                // It needs the server's own machine.
)

// checks lists every check, in the order of their findings.
var checks = []struct {
	scope   scope
	subject string // how --policy-only names it among what was left out
	run     func(*checker)
}{
	{host, "the server's key and certificate", (*checker).checkServerIdentity},
	{host, "the dates of the CAs and their CRLs", (*checker).checkClientCAs},
	{host, "the built-in CA", func(c *checker) { cacheck.Check(c.site, c.cfg, c.now, &c.List) }},
	{policy, "rules", func(c *checker) { rulecheck.Check(c.cfg, c.now, &c.List) }},
	{policy, "proxy_from", (*checker).checkProxies},
	{policy, "audit.required", (*checker).checkAuditRequired},
	{host, "accounts and groups", func(c *checker) { accounts.Check(c.cfg, &c.List) }},
	{host, "getent", (*checker).checkGetent},
	{host, "the gateway's account", (*checker).checkGatewayUser},
	{host, "login", (*checker).checkLogin},
	{host, "the PAM helper", (*checker).checkHelper},
	{host, "the profiles' files", (*checker).checkProfiles},
	{host, "SELinux", (*checker).checkSELinux},
	{host, "state_dir", (*checker).checkStateDir},
	{host, "the audit file", (*checker).checkAudit},
	{host, "terminals", (*checker).checkTerminals},
	{host, "the listener", (*checker).checkListener},
	{host, "nologin", (*checker).checkNologin},
	{policy, "test blocks", (*checker).runTests},
	{host, "owners and modes", (*checker).checkPaths},
}

// Options says what to check.
type Options struct {
	Site site.Site
	// Strict makes a warning fail the check too.
	Strict bool
	// PolicyOnly leaves out whatever needs the server's machine.
	PolicyOnly bool
	// Edit holds the files to imagine in place. It may be empty.
	Edit candidate.Edit
}

// checker is what a check works with. It adds its findings to the List.
type checker struct {
	finding.List
	site site.Site
	cfg  *conf.Config
	now  time.Time

	policyOnly bool
	missing    candidate.Missing
	tests      []TestResult
	leftOut    []string
}

// Run makes every check that the options allow. It fails only if it cannot check at all.
func Run(o Options) (*Result, error) {
	loaded, err := candidate.Load(o.Site.Config(), o.Edit, o.PolicyOnly)
	if err != nil {
		return nil, err
	}
	defer loaded.Close()
	c := &checker{site: o.Site, cfg: loaded.Config, now: time.Now(), policyOnly: o.PolicyOnly, missing: loaded.Missing}
	c.AddDiagnostics(finding.Error, loaded.Faults)
	for _, path := range loaded.NothingToRemove {
		c.Addf(finding.Note, finding.InFile(path), "", "there is no such file to remove")
	}
	for _, check := range checks {
		switch {
		case check.scope == host && o.PolicyOnly:
			c.leftOut = append(c.leftOut, check.subject)
		case loaded.Complete: // What was made of a broken configuration would only give false alarms.
			check.run(c)
		}
	}
	if !loaded.Complete && !o.PolicyOnly {
		c.checkPaths()
	}
	c.leftOut = slices.Concat(c.leftOut, c.missing.Describe())
	result := &Result{Findings: finding.List{}, Tests: append([]TestResult{}, c.tests...), LeftOut: c.leftOut}
	switch {
	case len(o.Edit) == 0:
	case o.PolicyOnly:
		result.LeftOut = append(result.LeftOut, "whom the edit cuts off")
	case loaded.Complete:
		result.Impact = impact.Of(o.Site, c.cfg, c.now, &c.List)
	}
	for _, f := range c.List {
		f.File = loaded.InPlace(f.File)
		f.Message, f.Suggestion = loaded.InPlace(f.Message), loaded.InPlace(f.Suggestion)
		result.Findings = append(result.Findings, f)
	}
	result.Errors, result.Warnings = c.Count(finding.Error), c.Count(finding.Warning)
	result.OK = result.Errors == 0 && (!o.Strict || result.Warnings == 0)
	return result, nil
}

// within runs a check of a path that may lie on a mount that hangs. If the path does not
// answer in time, that is the finding. The check gets a checker of its own, as it may outlive the wait.
func (c *checker) within(path string, level finding.Severity, at conf.Position, check func(*checker)) {
	own := &checker{site: c.site, cfg: c.cfg, now: c.now}
	found, err := safepath.Within(safepath.MaxWait, path, func() (finding.List, error) {
		check(own)
		return own.List, nil
	})
	c.List = append(c.List, found...)
	if err != nil {
		c.AddError(level, at, "", err)
	}
}
