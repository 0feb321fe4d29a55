package conf_test

import (
	"fmt"
	"runtime"
	"strings"
	"testing"

	"telnetsd/conf"
)

// allocated loads a policy, and returns all the memory that this asked for, freed or not.
func allocated(s *site, policy string) (uint64, error) {
	s.configure(tlsBlock + caBlock + policy)
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	_, err := conf.LoadPolicy(s.path)
	runtime.ReadMemStats(&after)
	return after.TotalAlloc - before.TotalAlloc, err
}

// repeated numbers copies of a text until they nearly fill size.
func repeated(format string, size int) string {
	var out strings.Builder
	for i := 0; out.Len() < size-1000; i++ {
		out.WriteString(strings.ReplaceAll(format, "N", fmt.Sprintf("%x", i)))
	}
	return out.String()
}

func TestOneOddLineDoesNotChangeTheMemoryNeeded(t *testing.T) {
	s := newSite(t, "")
	rules := repeated(strings.ReplaceAll(aliceRule, "alice", "uN"), 700_000)
	usual, err := allocated(s, rules)
	check(t, err)
	for _, odd := range []string{"/* c */\n", "limits { failures = 3 }\n", "gateway_user = \"\\u0061\"\n", "typo\n", "a = \"x\n", "a = [\n"} {
		for _, policy := range []string{odd + rules, rules + odd} {
			if got, _ := allocated(s, policy); got > usual+usual/10 {
				t.Errorf("%q: %d bytes, against %d", odd, got, usual)
			}
		}
	}
}

func TestLargestPoliciesLoadOrAreRefusedUnderAGiB(t *testing.T) {
	fill := func(format string) string { return repeated(format, conf.MaxSize) }
	s := newSite(t, "")
	s.write("big.crt", []byte(strings.Repeat(string(s.ca.PEM()), 1500)))
	for _, c := range []struct{ policy, want string }{
		{"/* c */" + fill(strings.ReplaceAll(aliceRule, "alice", "uN")), "<nil>"},
		{aliceRule + fill("test tN {\ndns=\"a\"\nexpect=\"allow:a\"\n}\n"), "more than 200000 blocks"},
		{fill("rule rN{}\n"), "no condition"},
		{fill("profile pN{}\n"), "more than 200000 blocks"},
		{repeated("client_ca cN{certificate=\"big.crt\"}\n", 1<<20), "16 MiB of certificates"},
		{"a=[" + fill("1,1,1,1,1,1,1,1,") + "]", "more than 1000000"},
		{fill("aN=1\n"), "unknown key"},
		{rule(`accounts = ["a"]; subject = ["` + fill("C=a,C=a,C=a,") + `C=a"]`), "is longer than"},
		{fill("((((((((("), "definition required"},
	} {
		got, err := allocated(s, c.policy)
		if got > 1<<30 || !strings.Contains(fmt.Sprint(err), c.want) {
			t.Errorf("%.30q: %d MiB and %.200v, want %q", c.policy, got>>20, err, c.want)
		}
	}
}
