package main

import (
	"errors"
	"flag"
	"fmt"
	"strings"
	"time"

	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/conf"
	"telnetsd/conf/text"
)

func checkCommand() command {
	return command{
		name:    "check",
		summary: "find mistakes in the configuration and on this machine",
		help: `Checks the configuration, its test blocks, the key, the owners and modes of every
path, expiry dates, rules that can never match, accounts, the gateway's account,
login, the PAM files and the PAM helper. It fails if it finds an error.`,
		json: true,
		setup: func(flags *flag.FlagSet) action {
			strict := flags.Bool("strict", false, "fail on a warning too")
			return func(inv *invocation, _ []string) error { return check(inv, *strict) }
		},
	}
}

type severity = finding.Severity

const (
	severityError   = finding.Error
	severityWarning = finding.Warning
	severityNote    = finding.Note
)

type testResult struct {
	Name   string `json:"name"`
	Passed bool   `json:"passed"`
	Expect string `json:"expect"`
	Got    string `json:"got,omitempty"` // absent when the certificate could not be read
}

// checker collects the result of one check.
type checker struct {
	OK       bool         `json:"ok"`
	Errors   int          `json:"errors"`
	Warnings int          `json:"warnings"`
	Findings finding.List `json:"findings"`
	Tests    []testResult `json:"tests"`

	inv *invocation
	cfg *conf.Config
	now time.Time
}

func check(inv *invocation, strict bool) error {
	cfg, err := conf.LoadPolicy(inv.config())
	c := &checker{Findings: finding.List{}, Tests: []testResult{}, inv: inv, cfg: cfg, now: time.Now()}
	if faults, ok := errors.AsType[*conf.Error](err); ok {
		c.addDiagnostics(severityError, faults.Diagnostics)
	} else if err != nil {
		return err
	}
	// What was made of a broken configuration would only give false alarms.
	if err == nil || errors.Is(err, conf.ErrNoRules) {
		c.checkServerIdentity()
		c.checkClientCAs()
		c.checkBuiltinCA()
		c.addDiagnostics(severityWarning, cfg.DeadRules(c.now))
		c.addDiagnostics(severityWarning, cfg.RiskyRules())
		c.checkAccounts()
		c.checkMachine()
		c.runTests()
	}
	c.checkPaths()
	c.Errors, c.Warnings = c.Findings.Count(finding.Error), c.Findings.Count(finding.Warning)
	c.OK = c.Errors == 0 && (!strict || c.Warnings == 0)
	if !inv.json {
		c.print()
	} else if err := inv.printJSON(c); err != nil {
		return err
	}
	if !c.OK {
		return errReported
	}
	return nil
}

func (c *checker) addDiagnostics(level severity, diagnostics []conf.Diagnostic) {
	c.Findings.AddDiagnostics(level, diagnostics)
}

func (c *checker) add(level severity, at conf.Position, suggestion, format string, args ...any) {
	c.addDiagnostics(level,
		[]conf.Diagnostic{{Position: at, Message: fmt.Sprintf(format, args...), Suggestion: suggestion}})
}

func inFile(path string) conf.Position {
	return conf.Position{File: path}
}

func (c *checker) runTests() {
	for _, test := range c.cfg.Tests {
		c.Tests = append(c.Tests, c.runTest(test))
	}
}

func (c *checker) runTest(test conf.Test) testResult {
	result := testResult{Name: test.Name, Expect: test.Expect.String()}
	a := attempt{request: test.Request, account: test.Account}
	a.request.Now = c.now
	if test.CertificateFile != "" {
		var err error
		a.chain, err = readTestChain(test.CertificateFile)
		if err != nil {
			c.add(severityError, test.Position, "", "test %q cannot run: %v", test.Name, err)
			return result
		}
	}
	v := judge(c.cfg, a)
	result.Got = v.String()
	result.Passed = v.meets(test.Expect)
	if !result.Passed {
		c.add(severityError, test.Position, "",
			"test %q expects %s but gets %s: %s", test.Name, result.Expect, result.Got, v.detail())
	}
	return result
}

func (c *checker) print() {
	for _, f := range c.Findings {
		at := conf.Position{File: f.File, Line: f.Line}
		c.inv.printf("%s: %s: %s\n", text.Printable(at.String()), f.Severity, text.Printable(f.Message))
		if f.Excerpt != "" {
			c.inv.printf("  %4d | %s\n", f.Line, text.Printable(strings.ReplaceAll(f.Excerpt, "\t", " ")))
		}
		if f.Suggestion != "" {
			c.inv.printf("  hint: %s\n", text.Printable(f.Suggestion))
		}
	}
	passed := 0
	for _, test := range c.Tests {
		if test.Passed {
			passed++
		}
	}
	c.inv.printf("%s: %s, %s", text.Printable(c.inv.config()), count(c.Errors, "error"), count(c.Warnings, "warning"))
	if len(c.Tests) > 0 {
		c.inv.printf(", %d of %s passed", passed, count(len(c.Tests), "test"))
	}
	c.inv.printf("\n")
}
