package issue_test

import (
	"crypto/ed25519"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/hosts"
	"telnetsd/cmd/telnetsctl/internal/issue"
	"telnetsd/cmd/telnetsctl/internal/sitetest"
	"telnetsd/conf"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestLifetimes(t *testing.T) {
	for given, want := range map[string]time.Duration{
		"8h": 8 * time.Hour, "1h30m": 90 * time.Minute, "7d": 7 * ca.Day, "1s": time.Second,
		"": 0, "8": 0, "0s": 0, "-1h": 0, "-1d": 0, "500ms": 0, "d": 0, "36501d": 0, "99999999999999d": 0, "1w": 0,
	} {
		if got, err := issue.ParseLifetime(given); got != want || (err == nil) != (want != 0) {
			t.Errorf("%q: got %v, %v", given, got, err)
		}
	}
}

func TestAPublicKeyIsCertifiedForTheTimeAsked(t *testing.T) {
	s := sitetest.New(t)
	public, _, err := ed25519.GenerateKey(nil)
	kit.Check(t, err)
	key, err := ssh.NewPublicKey(public)
	kit.Check(t, err)
	request := issue.Request{PublicKey: s.Write("id.pub", string(ssh.MarshalAuthorizedKey(key))), Lifetime: 8 * time.Hour, Out: s.Path("ann.crt")}
	result, err := issue.Client{Request: request}.Issue(s.Site, s.Out, "ann")
	kit.Check(t, err)
	leaf := s.Certificate("ann.crt")
	kit.Equal(t, public.Equal(leaf.PublicKey), true)
	kit.Equal(t, leaf.NotAfter.Sub(leaf.NotBefore), 9*time.Hour) // It starts an hour early, for slow clocks.
	kit.Equal(t, s.Read("ann.crt"), string(ca.CertificatePEM(leaf, s.CA().Certificate)))
	kit.Equal(t, result.RuleFile, s.Path("conf.d/ann.hcl"))
}

func TestAnotherCAsCRLStopsNoIssue(t *testing.T) {
	s := sitetest.New(t)
	s.Write("corp.crt", string(pki.NewCA("corp").PEM()))
	s.Write("corp.crl", "")
	s.Write("conf.d/corp.hcl", "client_ca \"corp\" {\n certificate = \"../corp.crt\"\n crls = [\"../corp.crl\"]\n}\n")
	kit.Equal(t, s.Issue("ann").Rule, "ann")
}

func TestOnlyTheBuiltInCAsOwnBlockRefusesDroppedSerials(t *testing.T) {
	s := sitetest.New(t)
	s.Issue("ann")
	refuses := func(folder string) bool {
		request := issue.Request{Lifetime: ca.Day, Out: s.Path(folder)}
		_, err := issue.Server{Request: request, Hosts: hosts.List{"two"}, CRLURL: "http://one/ca.crl"}.Issue(s.Site, s.Out)
		kit.Check(t, err)
		cfg, err := conf.Load(s.Path(folder + "/telnetsd.hcl"))
		kit.Check(t, err)
		return cfg.CAs[0].RefuseDropped
	}
	kit.Equal(t, refuses("two"), true)
	s.Write("telnetsd.hcl", strings.Replace(s.Read("telnetsd.hcl"), "  stale_crl", "dropped_serials = \"allow\"\nstale_crl", 1))
	kit.Equal(t, refuses("three"), true)
	kit.Equal(t, s.Warnings.String(), "")

	s.Write("ca.crt", s.Read("ca.crt")+string(pki.NewCA("corp").PEM()))
	kit.Equal(t, refuses("four"), false)
	kit.Contains(t, s.Warnings.String(), "holds an outside CA too")
}
