package trust_test

import (
	"crypto/rand"
	"crypto/x509"
	"fmt"
	"math/big"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf"
	"telnetsd/handler/trust"
	"telnetsd/tests/kit/pki"
)

// siteVariable makes the test binary decide one login and print the time taken.
const siteVariable = "TRUST_BENCHMARK_SITE"

func TestMain(m *testing.M) {
	dir := os.Getenv(siteVariable)
	if dir == "" {
		os.Exit(m.Run())
	}
	start, cpuStart := time.Now(), cpuTime()
	if err := decide(dir); err != nil {
		panic(err)
	}
	fmt.Print(int64(time.Since(start)), int64(cpuTime()-cpuStart))
}

func cpuTime() time.Duration {
	var now unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_PROCESS_CPUTIME_ID, &now)
	return time.Duration(now.Nano())
}

// decide is what the monitor does for one login. The client's rule is the last.
func decide(dir string) error {
	leaf, err := os.ReadFile(filepath.Join(dir, "client.der"))
	if err != nil {
		return err
	}
	cfg, err := conf.Load(filepath.Join(dir, "telnetsd.hcl"))
	if err != nil {
		return err
	}
	client, err := trust.Verify(cfg, [][]byte{leaf}, time.Now())
	if err != nil {
		return err
	}
	_, err = cfg.Match(conf.Request{Leaf: client.Leaf, CAs: client.CAs})
	return err
}

type siteSize struct {
	rules, serials     int
	cache, filePerRule bool
}

func writeSite(b *testing.B, size siteSize) string {
	dir, ca := b.TempDir(), pki.NewCA("corp")
	write := func(name string, data []byte) {
		_ = os.MkdirAll(filepath.Join(dir, filepath.Dir(name)), 0o700)
		if err := os.WriteFile(filepath.Join(dir, name), data, 0o600); err != nil {
			b.Fatal(err)
		}
	}
	list := ca.CRLWith(func(l *x509.RevocationList) {
		for range size.serials {
			serial, _ := rand.Int(rand.Reader, new(big.Int).Lsh(big.NewInt(1), 127))
			l.RevokedCertificateEntries = append(l.RevokedCertificateEntries, x509.RevocationListEntry{SerialNumber: serial, RevocationTime: time.Now()})
		}
	})
	var config strings.Builder
	fmt.Fprintf(&config, "state_dir = %q\n", map[bool]string{true: ".", false: "absent"}[size.cache])
	config.WriteString("tls {\ncertificate = \"server.pem\"\nkey = \"server.pem\"\n}\nclient_ca \"corp\" {\ncertificate = \"ca.crt\"\ncrls = [\"ca.crl\"]\n}\n")
	for i := range size.rules {
		rule := fmt.Sprintf("rule \"user%d\" {\n  ca          = \"corp\"\n  common_name = [\"user%[1]d\"]\n  accounts    = [\"user%[1]d\"]\n}\n", i)
		if size.filePerRule {
			write(fmt.Sprintf("conf.d/%06d.hcl", i), []byte(rule))
		} else {
			config.WriteString(rule)
		}
	}
	write("telnetsd.hcl", []byte(config.String()))
	write("ca.crl", list)
	write("ca.crt", ca.PEM())
	write("server.pem", ca.Server().IdentityPEM())
	write("client.der", ca.Client(fmt.Sprint("user", size.rules-1)).Raw)
	return dir
}

// BenchmarkLogin times Load, Verify and Match: as the median in a new process,
// which is what a connection pays, and warm, for profiles.
func BenchmarkLogin(b *testing.B) {
	for _, size := range []siteSize{
		{rules: 1},
		{rules: 1000, serials: 100_000},
		{rules: 1000, serials: 100_000, cache: true},
		{rules: 1000, serials: 100_000, cache: true, filePerRule: true},
		{rules: 10_000, serials: 1_000_000, cache: true},
	} {
		name := fmt.Sprintf("rules=%d,serials=%d,cache=%v,conf.d=%v", size.rules, size.serials, size.cache, size.filePerRule)
		b.Run(name, func(b *testing.B) {
			dir := writeSite(b, size)
			b.Run("fresh", func(b *testing.B) { benchmarkFresh(b, dir) })
			b.Run("warm", func(b *testing.B) {
				b.ReportAllocs()
				for b.Loop() {
					if err := decide(dir); err != nil {
						b.Fatal(err)
					}
				}
			})
		})
	}
}

func benchmarkFresh(b *testing.B, dir string) {
	var walls, cpus []float64
	for b.Loop() {
		cmd := exec.Command(os.Args[0])
		cmd.Env = append(os.Environ(), siteVariable+"="+dir)
		output, _ := cmd.CombinedOutput()
		var wall, cpu float64
		if _, err := fmt.Sscan(string(output), &wall, &cpu); err != nil {
			b.Fatalf("%s", output)
		}
		walls, cpus = append(walls, wall), append(cpus, cpu)
	}
	slices.Sort(walls)
	slices.Sort(cpus)
	b.ReportMetric(walls[len(walls)/2], "ns/op")
	b.ReportMetric(cpus[len(cpus)/2], "cpu-ns/op")
}
