package conf_test

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"telnetsd/conf"
)

func readFile(t *testing.T, path string) string {
	data, err := os.ReadFile(path)
	check(t, err)
	return string(data)
}

func TestExamplesLoadAndPassTheirTests(t *testing.T) {
	paths, _ := filepath.Glob("examples/*.hcl")
	if len(paths) == 0 {
		t.Fatal("no examples")
	}
	for _, path := range paths {
		t.Run(filepath.Base(path), func(t *testing.T) {
			s := newSite(t, "")
			s.write("ca.crl", s.ca.CRL())
			s.configure(readFile(t, path))
			cfg := s.load()
			if dead := cfg.DeadRules(time.Now()); len(dead) > 0 || len(cfg.Tests) == 0 {
				t.Errorf("%d tests, dead rules %v", len(cfg.Tests), dead)
			}
			for _, test := range cfg.Tests {
				grant, err := cfg.Match(test.Request)
				got := conf.Expectation{Reason: codeOf(err), Account: cmp.Or(append(grant.Accounts, "*")...)}
				if got.String() != test.Expect.String() {
					t.Errorf("%s: got %s, want %s", test.Name, got, test.Expect)
				}
			}
		})
	}
}

// A block in the manual may leave out files and other blocks, but what it has
// must be right.
func TestBlocksInTheManual(t *testing.T) {
	paths, _ := filepath.Glob("../docs/*/*.md")
	fence := regexp.MustCompile("(?s)```hcl\n(.*?)```")
	leftOut := regexp.MustCompile(`no tls block|no rule, so|no CA is trusted|cannot open|unknown profile|unsafe permissions`)
	clientSettings := regexp.MustCompile(`(?m)^host "`)
	s, count := newSite(t, ""), 0
	for _, path := range paths {
		for _, match := range fence.FindAllStringSubmatch(readFile(t, path), -1) {
			if clientSettings.MatchString(match[1]) {
				continue
			}
			count++
			s.configure(match[1])
			_, err := conf.LoadPolicy(s.path)
			faults, _ := errors.AsType[*conf.Error](err)
			for _, fault := range cmp.Or(faults, &conf.Error{}).Diagnostics {
				if !leftOut.MatchString(fault.Message) {
					t.Errorf("%s: %s\n%s", path, fault.Message, fault.Excerpt)
				}
			}
		}
	}
	if count == 0 {
		t.Error("no blocks")
	}
}

// The suggestion for an unknown key lists the keys of its block.
func TestEveryKeyIsDocumented(t *testing.T) {
	policy, manual := readFile(t, "../docs/reference/policy.md"), readFile(t, "../docs/man/telnetsd.hcl.5")
	const unknown = "zzzzzzzzzz = 1"
	s := newSite(t, "")
	for _, text := range []string{
		unknown, block("tls", unknown), block("limits", unknown), block("audit", unknown),
		block(`client_ca "x"`, unknown), block(`profile "x"`, unknown), block(`test "x"`, unknown), rule(unknown),
	} {
		s.configure(text)
		_, faults := s.refused("use one of: ")
		for key := range strings.SplitSeq(strings.TrimPrefix(faults[0].Suggestion, "use one of: "), ", ") {
			if !strings.Contains(policy, "`"+key+"`") || !regexp.MustCompile(`\b`+key+`\b`).MatchString(manual) {
				t.Errorf("%s is missing from policy.md or telnetsd.hcl.5", key)
			}
		}
	}
}

func BenchmarkLoadSmall(b *testing.B) {
	s := newSite(b, aliceRule)
	b.ReportAllocs()
	for b.Loop() {
		s.load()
	}
}

func BenchmarkLoadThousandFiles(b *testing.B) {
	s := newSite(b, aliceRule)
	for i := range 1000 {
		name := fmt.Sprint("user", i)
		s.write("conf.d/"+name+".hcl", []byte(strings.ReplaceAll(aliceRule, "alice", name)))
	}
	b.ReportAllocs()
	for b.Loop() {
		s.load()
	}
}
