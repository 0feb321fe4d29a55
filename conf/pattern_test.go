package conf

import (
	"regexp"
	"strings"
	"testing"

	"pgregory.net/rapid"
)

func TestPatterns(t *testing.T) {
	for _, c := range []struct {
		field          field
		pattern, value string
		want           bool
	}{
		{textField, "ann", "anna", false},
		{textField, "ann", "ann\x00", false},
		{textField, "ann", "*", false},
		{textField, "a?n", "ann", false},
		{textField, "*", "ann.lee/x", true},
		{textField, "*", "ann@evil.test", false},
		{emailField, "*@acme.test", "ann.lee@ACME.test", true},
		{emailField, "ann@acme.test", "Ann@acme.test", false},
		{emailField, "*@acme.test", `"a@evil.test"@acme.test`, false},
		{emailField, "*@*.acme.test", "a@b.c.acme.test", false},
		{emailField, "*@acme.*", "a@acme.evil.test", false},
		{dnsField, "*.acme.test", "A.Acme.Test", true},
		{dnsField, "*.acme.test", "a.b.acme.test", false},
		{dnsField, "*.acme.test", "acme.test", false},
		{uriField, "spiffe://acme.test/*", "spiffe://acme.test/a.b", true},
		{uriField, "spiffe://acme.test/*", "spiffe://acme.test/a/b", false},
		{uriField, "spiffe://acme.test/a", "spiffe://acme.test/A", false},
		{uriField, "https://*.acme.test/", "https://a.b.acme.test/", false},
		{uriField, "https://*.acme.test/", "https://evil#.acme.test/", false},
		{uriField, "https://acme.test*", "https://acme.test@evil", false},
	} {
		if got := c.field.match(c.pattern, c.value); got != c.want {
			t.Errorf("%+v: got %v", c, got)
		}
	}
}

func TestPatternsAgreeWithRegularExpressions(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		pattern, value := rapid.StringMatching(`[ab.*]{0,6}`).Draw(t, "pattern"), rapid.StringMatching(`[ab.]{0,6}`).Draw(t, "value")
		want := regexp.MustCompile("^" + strings.ReplaceAll(regexp.QuoteMeta(pattern), `\*`, `[^.]*`) + "$").MatchString(value)
		if dnsField.match(pattern, value) != want {
			t.Errorf("want %v", want)
		}
	})
}
