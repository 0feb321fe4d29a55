package setup_test

import (
	"bytes"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"telnetsd/cmd/telnetsctl/internal/setup"
	"telnetsd/cmd/telnetsctl/internal/sitetest"
	"telnetsd/conf"
	"telnetsd/tests/kit"
)

func TestInitEndsASessionWithItsCertificate(t *testing.T) {
	s := sitetest.New(t)
	cfg, err := s.LoadRules()
	kit.Check(t, err)
	kit.Equal(t, fmt.Sprint(cfg.Profiles[conf.DefaultProfile].OnExpiry), "end")
}

func TestInitsCommentedSettingsLoad(t *testing.T) {
	s := sitetest.New(t)
	settings := regexp.MustCompile(`(?m)^ *# ( *\w+ += .*|(rule|audit) .*\{|\})$`)
	s.Write("telnetsd.hcl", settings.ReplaceAllString(s.Read("telnetsd.hcl"), "$1"))
	cfg, err := conf.LoadRules(s.Config())
	kit.Check(t, err)
	kit.Equal(t, cfg.Rules[1].RecheckAccount, 5*time.Minute)
}

func TestRestoreKeepsWhatIsLeftOfTheServersIdentity(t *testing.T) {
	for lost, keepsKey := range map[string]bool{"server.crt": true, "server.key": false} {
		s := sitetest.New(t)
		s.Issue("ann")
		before := s.Certificate("server.crt")
		kit.Check(t, os.Remove(s.Path(lost)))
		result, err := setup.Restore(s.Site, s.Out, setup.RestoreOptions{})
		kit.Check(t, err)
		kit.Equal(t, result.Hosts[0], "one.example")
		kit.Equal(t, bytes.Equal(before.RawSubjectPublicKeyInfo, s.Certificate("server.crt").RawSubjectPublicKeyInfo), keepsKey)
		_, err = conf.Load(s.Config())
		kit.Check(t, err)
	}
}

func TestRestoreLeavesASealedKeyAlone(t *testing.T) {
	s := sitetest.New(t)
	s.Write("telnetsd.hcl", strings.Replace(s.Read("telnetsd.hcl"), `"server.key"`, `"credential:server.key"`, 1))
	kit.Check(t, os.Remove(s.Path("server.key")))
	result, err := setup.Restore(s.Site, s.Out, setup.RestoreOptions{})
	kit.Check(t, err)
	kit.Equal(t, len(result.Written), 0)
}
