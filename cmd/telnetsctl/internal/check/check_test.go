package check

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// run checks a sound site with further lines, and returns the printed result.
func run(t *testing.T, config kit.Config, o Options) (*Result, string) {
	t.Helper()
	o.Site = site.Site{DirFlag: t.TempDir()}
	authority := pki.NewCA("CA")
	server := authority.Server()
	config.Policy += fmt.Sprintf("\nstate_dir = %q\n%s", o.Site.Dir()+"/state", kit.Rule("ann"))
	for name, data := range map[string][]byte{
		kit.ConfigFile: []byte(config.HCL()), "ca.crt": authority.PEM(), "ca.crl": authority.CRL(), "empty.crl": nil,
		"server.crt": server.PEM(), "server.key": server.KeyPEM(),
	} {
		kit.Check(t, os.WriteFile(filepath.Join(o.Site.Dir(), name), data, 0o600))
	}
	result, err := Run(o)
	kit.Check(t, err)
	var out strings.Builder
	result.Print(&out, "main")
	return result, out.String()
}

func TestARequiredAuditNeedsAFile(t *testing.T) {
	for _, o := range []Options{{Strict: true}, {Strict: true, PolicyOnly: true}} {
		result, out := run(t, kit.Config{Audit: "required = true"}, o)
		kit.Contains(t, out, "warning: audit.required needs audit.file", "hint: add file = ")
		kit.Equal(t, result.OK, false)
		_, out = run(t, kit.Config{Audit: "required = true\nfile = \"log\""}, o)
		kit.Equal(t, strings.Contains(out, "audit.required"), false)
	}
}

func TestAProxyFromThatTakesInStrangersIsWarnedOf(t *testing.T) {
	for network, warnings := range map[string]int{
		"0.0.0.0/0": 1, "::/0": 1, "128.0.0.0/1": 1, "10.0.0.0/7": 1, "2000::/3": 1,
		"10.0.0.0/8": 0, "172.16.0.0/12": 0, "192.168.0.0/16": 0, "192.0.2.7/32": 0, "fd00::/8": 0, "2001:db8::/48": 0,
	} {
		result, out := run(t, kit.Config{Policy: fmt.Sprintf("proxy_from = [%q]", network)}, Options{PolicyOnly: true})
		if !result.OK || result.Warnings != warnings || strings.Count(out, "can claim any address") != warnings {
			t.Errorf("%s gives:\n%s", network, out)
		}
	}
}

func TestAnUnreadableCRLIsAnErrorThatHidesNoOther(t *testing.T) {
	for _, name := range []string{"absent.crl", "empty.crl", "ca.crt"} {
		config := kit.Config{CA: fmt.Sprintf(`crls = ["ca.crl", %q]`, name), Policy: `login_program = "/no/login"`}
		result, out := run(t, config, Options{})
		kit.Contains(t, out, `error: client_ca "test": `, name, "login program is missing")
		kit.Equal(t, result.OK, false)
	}
}

func TestPolicyOnlyNamesEveryCheckThatItLeavesOut(t *testing.T) {
	result, _ := run(t, kit.Config{Policy: `login_program = "/no/login"`}, Options{PolicyOnly: true, Strict: true})
	kit.Equal(t, result.OK, true)
	for _, check := range checks {
		kit.Equal(t, slices.Contains(result.LeftOut, check.subject), check.scope == host)
	}
}
