package check

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/conf"
	"telnetsd/conf/safepath"
)

// checkPaths reports every path of the configuration that the server would
// refuse, unless an earlier finding says the same. It also works on what is
// known of a configuration that did not load, so that one run shows them all.
func (c *checker) checkPaths() {
	cfg, whole := c.cfg, finding.InFile(c.cfg.Path)
	c.checkPath(whole, "state_dir", cfg.StateDir, asFolder(safepath.State))
	c.checkPath(whole, "login_program", cfg.LoginProgram, safepath.CheckProgram)
	c.checkPath(whole, "the audit file", cfg.Audit.File, asAuditFile)
	c.checkPath(cfg.TLS.Position, "certificate", cfg.TLS.CertificateFile, asFile(safepath.Public))
	if strings.HasPrefix(cfg.TLS.KeyFile, "/") {
		c.checkPath(cfg.TLS.Position, "key", cfg.TLS.KeyFile, asFile(safepath.Secret))
	}
	for _, trusted := range cfg.CAs {
		for _, path := range trusted.CRLFiles {
			c.checkPath(trusted.Position, "crls", path, asFile(safepath.Policy))
		}
	}
	for _, name := range slices.Sorted(maps.Keys(cfg.Profiles)) {
		profile := cfg.Profiles[name]
		at := profile.Position
		if at.File == "" {
			at = whole
		}
		c.checkPath(at, "banner", profile.Banner, asFile(safepath.Shown))
		c.checkPath(at, "record", profile.Record, asFolder(safepath.Log))
	}
	for _, test := range cfg.Tests {
		c.checkPath(test.Position, "certificate", test.CertificateFile, asFile(safepath.Public))
	}
}

// checkPath leaves a file that is missing, damaged or silent to the check that knows its purpose.
func (c *checker) checkPath(at conf.Position, key, path string, check func(path string) error) {
	if path == "" {
		return
	}
	_, err := safepath.Within(safepath.MaxWait, path, func() (struct{}, error) { return struct{}{}, check(path) })
	refusal, unsafe := errors.AsType[*safepath.Error](err)
	saysSame := func(f finding.Finding) bool { return strings.Contains(f.Message, refusal.Cause) }
	if unsafe && !slices.ContainsFunc(c.List, saysSame) {
		c.Addf(finding.Error, at, "", "%s: %v", key, err)
	}
}

func asFile(class safepath.Class) func(string) error {
	return func(path string) error { return safepath.Check(path, class) }
}

func asFolder(class safepath.Class) func(string) error {
	return func(path string) error {
		folder, err := safepath.OpenFolder(path, class)
		folder.Close()
		return err
	}
}

func asAuditFile(path string) error {
	folder, name, err := safepath.OpenParent(path, safepath.Log)
	if err != nil {
		return err
	}
	defer folder.Close()
	return folder.CheckEntry(name)
}
