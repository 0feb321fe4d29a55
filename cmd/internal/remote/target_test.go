package remote

import (
	"strings"
	"testing"
)

func TestParseTarget(t *testing.T) {
	for text, want := range map[string]Target{
		"host":                           {"", "host", 992},
		"ann@corp.example@host:2992":     {"ann@corp.example", "host", 2992},
		"::1":                            {"", "::1", 992},
		"[::1]":                          {"", "::1", 992},
		"ann@[2001:db8::1]:23":           {"ann", "2001:db8::1", 23},
		"TELNETS://ann@host/":            {"ann", "host", 992},
		"telnets://[fe80::1%25eth0]:992": {"", "fe80::1%eth0", 992},
	} {
		if got, err := ParseTarget(text, false); got != want || err != nil {
			t.Errorf("%s: got %v, %v", text, got, err)
		}
	}
	if got, err := ParseTarget("telnet://switch", true); got.Address() != "switch:23" || err != nil {
		t.Errorf("plain: got %v, %v", got, err)
	}
}

func TestParseTargetRefuses(t *testing.T) {
	for _, text := range []string{
		"", "ann@", ":992", "host:", "host:0", "host:65536", "host:ssh", "a b", "[::1", "a:b:c",
		"telnet://host", "ssh://host", "telnets://host/path", "telnets://ann:secret@host",
	} {
		if got, err := ParseTarget(text, false); err == nil || strings.Contains(err.Error(), "secret") {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
}
