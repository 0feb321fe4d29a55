package ctl

import (
	"crypto/x509"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// promtool runs Prometheus's own tool in dir, and fails the test if it objects.
func promtool(t *testing.T, dir, input string, args ...string) {
	t.Helper()
	cmd := exec.Command(needProgram(t, "promtool"), args...)
	cmd.Dir, cmd.Stdin = dir, strings.NewReader(input)
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %v: %v\n%s\n%s", args, err, output, input)
	}
}

func TestMetricsFollowTheServerAndOutliveItsConfiguration(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{CA: `crls = ["ca.crl"]`, Policy: kit.Rule("ann")})
	next := time.Now().Add(time.Hour).Truncate(time.Second)
	site.Write("ca.crl", site.CA.CRLWith(func(l *x509.RevocationList) { l.NextUpdate = next }))
	// One CA twice, and a name that the format must escape.
	odd := pki.NewCA("a\"b\\c\nd é")
	site.Write("ca.crt", slices.Concat(site.CA.PEM(), odd.PEM(), odd.PEM()))
	old := `{"time":"2020-01-01T00:00:00Z","connection":"00000000000000aa","event":"close","reason":"unmapped"}`
	site.Write(kit.AuditFile, []byte(old+"\n"))
	server := site.Listen()
	server.Dial(site.CA.Client("ann")).Run("true")
	server.Story(server.Dial(site.CA.Client("mallory")))

	lasting := []string{
		"\ntelnetsd_open_sessions 1\n",
		"\ntelnetsd_recent_connections{reason=\"unmapped\"} 1\n",
		"\ntelnetsd_recent_connections{reason=\"cert_revoked\"} 0\n",
		"\ntelnetsd_recent_window_seconds 900\n",
		fmt.Sprintf("{name=\"CN=Test CA\",role=\"client_ca\",serial=\"%x\"} %d\n", site.CA.SerialNumber, site.CA.NotAfter.Unix()),
		`role="server"`,
	}
	crl := fmt.Sprintf("\ntelnetsd_crl_next_update_timestamp_seconds{ca=\"test\",file=%q} %d\n", site.Path("ca.crl"), next.Unix())
	sound := ctl(t, site.Dir, "metrics")
	kit.Contains(t, sound, append(lasting, crl, "\ntelnetsd_config_ok 1\n", "\ntelnetsd_crl_readable{ca=\"test\"} 1\n")...)
	kit.Equal(t, strings.Count(sound, `role="client_ca"`), 2)

	site.Write("conf.d/broken.hcl", []byte("rule {"))
	broken := ctl(t, site.Dir, "metrics")
	kit.Contains(t, broken, append(lasting, crl, "\ntelnetsd_config_ok 0\n")...)
	site.Write("ca.crl", []byte("damaged"))
	kit.Contains(t, ctl(t, site.Dir, "metrics"), append(lasting, "\ntelnetsd_crl_readable{ca=\"test\"} 0\n")...)

	families := decode[[]struct {
		Name    string
		Samples []struct{ Value int }
	}](t, ctl(t, site.Dir, "metrics", "--json"))
	kit.Equal(t, fmt.Sprint(families[:2]), "[{telnetsd_config_ok [{0}]} {telnetsd_open_sessions [{1}]}]")

	absent := ctl(t, kit.NewDir(t), "metrics")
	kit.Contains(t, absent, "\ntelnetsd_config_ok 0\n", "\ntelnetsd_metrics_readable{part=\"server_certificate\"} 0\n")
	for _, output := range []string{sound, broken, absent} {
		promtool(t, "", output, "check", "metrics")
	}
}

func TestMetricsListTheLastCertificatesOfTheBuiltInCA(t *testing.T) {
	t.Parallel()
	dir := kit.NewDir(t)
	ctl(t, dir, "init")
	for _, line := range []string{"ann --out 1.pem --days 1", "ann --out 2.pem", "bob", "--server two.example --out two"} {
		ctl(t, dir, strings.Fields("issue "+line)...)
	}
	ctl(t, dir, "revoke", "bob")
	output := ctl(t, dir, "metrics")
	kit.Contains(t, output, `role="built_in_ca"`, `{name="two.example",role="issued_server"`, `{name="ann",role="issued_client"`)
	kit.Equal(t, strings.Count(output, `role="issued_client"`), 1)
	kit.Equal(t, strings.Count(output, `role="issued_server"`), 1)
}

// TestEachAlertFiresOnTheMetricsThatArePrinted gives Prometheus the real series of a
// sound server, and then the same series with the values of a server in trouble.
func TestEachAlertFiresOnTheMetricsThatArePrinted(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{CA: `crls = ["ca.crl"]`, Policy: kit.Rule("ann")})
	site.Write("ca.crl", site.CA.CRL())
	rules, err := os.ReadFile(filepath.Join(kit.Root(t), "units/telnetsd.rules.yml"))
	kit.Check(t, err)
	site.Write("rules.yml", rules)

	var sound, troubled string
	for line := range strings.Lines(ctl(t, site.Dir, "metrics") + `node_textfile_mtime_seconds{file="/x/telnetsd.prom"} 1200` + "\n") {
		if line[0] == '#' {
			continue
		}
		cut := strings.LastIndexByte(line, ' ')
		series, value, bad := line[:cut], strings.TrimSpace(line[cut:]), "0"
		if strings.HasPrefix(series, "telnetsd_recent_connections") {
			bad = "100"
		}
		sound += fmt.Sprintf("  - {series: %q, values: %s+0x20}\n", series, value)
		troubled += fmt.Sprintf("  - {series: %q, values: %s+0x20}\n", series, bad)
	}
	scenario := func(series string, firing int) string {
		return fmt.Sprintf(`- interval: 1m
  input_series:
%s  promql_expr_test:
  - expr: count(count by (alertname) (ALERTS{alertstate="firing"})) or vector(0)
    eval_time: 20m
    exp_samples: [{labels: "{}", value: %d}]
`, series, firing)
	}
	site.Write("test.yml", []byte("rule_files: [rules.yml]\ntests:\n"+scenario(sound, 0)+
		scenario(troubled, strings.Count(string(rules), "- alert:"))))
	promtool(t, site.Path("."), "", "test", "rules", "test.yml")
}
