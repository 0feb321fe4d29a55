package check

import (
	"fmt"

	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/cmd/telnetsctl/internal/verdict"
	"telnetsd/conf"
	"telnetsd/conf/reason"
)

// runTests puts each test block to the server's own decision.
func (c *checker) runTests() {
	tester := verdict.NewTester(c.cfg, c.now, c.policyOnly)
	for _, test := range c.cfg.Tests {
		outcome, err := tester.Run(test)
		if need := c.unmetNeed(test, &outcome, err); need != "" {
			c.leftOut = append(c.leftOut, fmt.Sprintf("test %q, which needs %s", test.Name, need))
			continue
		}
		result := TestResult{Name: test.Name, Expect: test.Expect.String()}
		if err != nil {
			c.Addf(finding.Error, test.Position, "", "test %q cannot run: %v", test.Name, err)
		} else if result.Got, result.Passed = outcome.String(), outcome.Passed; !result.Passed {
			c.Addf(finding.Error, test.Position, "",
				"test %q expects %s but gets %s: %s", test.Name, result.Expect, result.Got, outcome.Detail())
		}
		c.tests = append(c.tests, result)
	}
}

// unmetNeed names what --policy-only lacks to decide a test, or is "" if the outcome stands.
func (c *checker) unmetNeed(test conf.Test, outcome *verdict.Outcome, err error) string {
	switch expected := test.Expect.Reason; {
	case outcome.LeftOut:
		return "the server's accounts"
	case !c.policyOnly, test.CertificateFile == "":
	case len(c.missing.CAs) > 0 && (err != nil || outcome.Reason == reason.CertUntrusted):
		return c.missing.CAs[0]
	case len(c.missing.CRLs) > 0 && expected == reason.CertRevoked && !outcome.Passed:
		return c.missing.CRLs[0]
	case expected == reason.CRLStale, expected == reason.CRLMissing:
		return "the server's CRLs"
	}
	return ""
}
