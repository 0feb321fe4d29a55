package cacheck_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/cacheck"
	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/cmd/telnetsctl/internal/sitetest"
	"telnetsd/conf/safepath"
	"telnetsd/tests/kit"
)

func findings(t *testing.T, s *sitetest.Site, now time.Time) string {
	t.Helper()
	cfg, err := s.LoadRules()
	kit.Check(t, err)
	var found finding.List
	cacheck.Check(s.Site, cfg, now, &found)
	return fmt.Sprint(found)
}

func TestAnotherServersCertificateIsWarnedOf(t *testing.T) {
	s := sitetest.New(t)
	now := time.Now()
	_, err := s.CA().IssueServer([]string{"two.example"}, s.Certificate("server.crt").PublicKey, now, ca.ServerLifetime)
	kit.Check(t, err)
	kit.Equal(t, findings(t, s, now), "[]")
	kit.Contains(t, findings(t, s, now.Add(358*ca.Day)), "warning", "two.example expires on")
	late := findings(t, s, now.Add(500*ca.Day))
	kit.Contains(t, late, "warning", "two.example expired on", "telnetsctl revoke two.example")
	kit.Equal(t, strings.Contains(late, "one.example"), false)
}

func TestARestoredCAIsWarnedOf(t *testing.T) {
	s := sitetest.New(t)
	kit.Check(t, safepath.Replace(s.Path("ca/index.json"), []byte(s.Read("ca/index.json")), 0o600))
	kit.Contains(t, findings(t, s, time.Now()), "warning", "restored", "telnetsctl restore --crl")
}
