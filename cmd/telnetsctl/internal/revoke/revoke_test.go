package revoke_test

import (
	"fmt"
	"strings"
	"testing"

	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/revoke"
	"telnetsd/cmd/telnetsctl/internal/sitetest"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestTroubleElsewhereIsAWarning(t *testing.T) {
	const corp = "client_ca \"corp\" {\n certificate = \"../corp.crt\"\n crls = [\"../corp.crl\"]\n}\n"
	for name, row := range map[string]struct{ file, content, want string }{
		"an empty CRL":          {"corp.crl", "", `client_ca "corp" refuses`},
		"a damaged certificate": {"corp.crt", "nonsense", "until the configuration is mended"},
		"a typo":                {"conf.d/typo.hcl", "rule {", "until the configuration is mended"},
	} {
		t.Run(name, func(t *testing.T) {
			s, other := sitetest.New(t), pki.NewCA("corp")
			s.Issue("ann")
			s.Write("conf.d/corp.hcl", corp)
			s.Write("corp.crt", string(other.PEM()))
			s.Write("corp.crl", string(other.CRL()))
			s.Write(row.file, row.content)
			revocation, err := revoke.Publish(s.Site, s.Out, "ann", revoke.Options{})
			kit.Check(t, err)
			result, err := revocation.EndSessions()
			kit.Check(t, err)
			kit.Equal(t, result.CRL.Revoked, 1)
			kit.Check(t, revocation.CheckEnforced())
			kit.Contains(t, s.Warnings.String(), row.want)
		})
	}
}

func TestTheCRLIsWrittenWithoutAnyConfiguration(t *testing.T) {
	s := sitetest.New(t)
	s.Issue("ann")
	s.Write("telnetsd.hcl", "{")
	revocation, err := revoke.Publish(s.Site, s.Out, "ann", revoke.Options{})
	kit.Check(t, err)
	kit.Equal(t, revocation.CRL.Revoked, 1)
	kit.Contains(t, fmt.Sprint(revocation.CheckEnforced()), "the CRL is written, but whether the server reads it cannot be told")
}

func TestOnlyAWholeSerialCanBeForced(t *testing.T) {
	s := sitetest.New(t)
	serial := strings.Repeat("5a", 20)
	_, err := revoke.Publish(s.Site, s.Out, serial, revoke.Options{})
	kit.Contains(t, failure.Hint(err), "--force")
	for _, what := range []string{"ada", serial[:8], "-" + serial[:38], serial + "0"} {
		_, err = revoke.Publish(s.Site, s.Out, what, revoke.Options{Force: true})
		kit.Contains(t, fmt.Sprint(err), "no account or serial")
	}
	revocation, err := revoke.Publish(s.Site, s.Out, serial, revoke.Options{Force: true})
	kit.Check(t, err)
	kit.Equal(t, revocation.CRL.Revoked, 1)
}
