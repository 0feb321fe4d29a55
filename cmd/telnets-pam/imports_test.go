//go:build pam

package main

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// The helper runs as root and reads what a stranger types, so it links only what it needs.
func TestLinksNeitherTheConfigurationNorCertificates(t *testing.T) {
	output, err := exec.Command("go", "list", "-tags", "pam", "-deps", "telnetsd/cmd/telnets-pam").Output()
	if err != nil {
		t.Fatal(err)
	}
	linked := strings.Fields(string(output))
	if !slices.Contains(linked, "telnetsd/pam") {
		t.Fatalf("go list printed %q", output)
	}
	for _, path := range linked {
		underConf := strings.HasPrefix(path, "telnetsd/conf") && path != "telnetsd/conf/text"
		if underConf || strings.Contains(path, "hashicorp") || path == "crypto/x509" {
			t.Errorf("telnets-pam links %s", path)
		}
	}
}
