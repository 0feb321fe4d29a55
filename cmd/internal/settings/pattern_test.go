package settings

import (
	"strings"
	"testing"
)

func TestPatternsMatchTheHostAsTyped(t *testing.T) {
	for written, hosts := range map[string]string{
		"[::1]":           "::1 0:0:0:0:0:0:0:1 !1 !::2",
		"0:0::1":          "::1",
		"* ![::1]":        "web ::2 !::1 !0::1",
		"[2001:db8::*]":   "2001:DB8::5 2001:0db8:0::5 !2001:db9::5",
		"2001:*":          "2001:db8::1 !2002::1",
		"*:*:*":           "::1 !web",
		"[fe80::1%eth0]":  "fe80::1%eth0 !fe80::1%eth1",
		"fe80::1":         "fe80::1%eth0",
		"[192.0.2.1]":     "192.0.2.1 ::ffff:192.0.2.1 !1",
		"web.example":     "WEB.example. !web",
		"web.example.":    "web.example",
		"web[1-3]":        "web2 !web4",
		"[a-c]x[0-9]":     "bx1 !dx1",
		"2001:db8::[1-3]": "2001:db8::2 !2001:db8::4",
		"bücher.*":        "bücher.example",
	} {
		var patterns []string
		for word := range strings.FieldsSeq(written) {
			pattern, cure := parsePattern(word)
			if patterns = append(patterns, pattern); cure != "" {
				t.Errorf("%s is refused: %s", word, cure)
			}
		}
		for host := range strings.FieldsSeq(hosts) {
			host, excluded := strings.CutPrefix(host, "!")
			if matches(patterns, spellings(host)) == excluded {
				t.Errorf("%s on %s: matched is %v", written, host, excluded)
			}
		}
	}
}

func TestPatternsThatCanMatchNoHost(t *testing.T) {
	for written := range strings.FieldsSeq(`192.0.2.1:* web:* db:* *:* *:992 web:99? [::1]:992 [::1]:* ![::1]:* [::1 ::1] []
		! !!a a!b web[!1] web[ a;b a|b {a} 'a' a\b ann@web 10.0.0.0/8 telnets://web web::1 1:2:3 ^web$`) {
		if _, cure := parsePattern(written); cure == "" {
			t.Errorf("%s is accepted", written)
		}
	}
}
