//go:build system

package packaging

import (
	"debug/buildinfo"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"telnetsd/tests/kit"
	"telnetsd/tests/manual"
)

// shell runs a script on this machine, in a folder.
func shell(t *testing.T, dir, script string) string {
	t.Helper()
	cmd := exec.Command("sh", "-ec", script)
	cmd.Dir = dir
	var errors strings.Builder
	cmd.Stderr = &errors
	output, err := cmd.Output()
	if err != nil {
		t.Fatalf("%s: %v\n%s%s", script, err, output, &errors)
	}
	return string(output)
}

func need(t *testing.T, tool string) {
	if _, err := exec.LookPath(tool); err != nil {
		t.Skip("this test needs " + tool)
	}
}

func TestDebUnderLintian(t *testing.T) {
	need(t, "lintian")
	build(t)
	dir := t.TempDir()
	kit.Check(t, os.WriteFile(dir+"/telnetsd.deb", packages.deb, 0o600))
	// Only the project's owner can give it a maintainer's address and a copyright notice.
	theOwners := []string{
		"bogus-mail-host", "bogus-mail-host-in-debian-changelog", "root-in-contact",
		"copyright-without-copyright-notice",
	}
	report := shell(t, dir, "lintian --allow-root --fail-on none telnetsd.deb")
	for line := range strings.Lines(report) {
		if fields := strings.Fields(line); len(fields) < 3 || !slices.Contains(theOwners, fields[2]) {
			t.Errorf("lintian says %s", line)
		}
	}
}

func TestNoLinkInTheDebIsDead(t *testing.T) {
	build(t)
	dir := t.TempDir()
	kit.Check(t, os.WriteFile(dir+"/telnetsd.deb", packages.deb, 0o600))
	pages := strings.Fields(shell(t, dir, "dpkg-deb --extract telnetsd.deb .; find $PWD/usr/share/doc -name '*.md'"))
	kit.Equal(t, strings.Join(manual.DeadLinks(pages...), "\n"), "")
}

func TestDebCarriesTheNoticeOfEachLibrary(t *testing.T) {
	build(t)
	dir := t.TempDir()
	kit.Check(t, os.WriteFile(dir+"/telnetsd.deb", packages.deb, 0o600))
	notices := shell(t, dir, "dpkg-deb --extract telnetsd.deb .; cat usr/share/doc/telnetsd/third-party-notices")
	copyright := shell(t, dir, "cat usr/share/doc/telnetsd/copyright")
	kit.Contains(t, notices, "The Go Authors", "Mozilla Public License", "Steinert")
	for program := range strings.FieldsSeq(shell(t, dir, "ls usr/*bin/* usr/libexec/telnetsd/telnets-*")) {
		info, err := buildinfo.ReadFile(filepath.Join(dir, program))
		kit.Check(t, err)
		for _, module := range info.Deps {
			name := module.Path + " " + module.Version
			if !strings.Contains(notices, name) || !strings.Contains(copyright, name) {
				t.Errorf("%s contains %s, which has no notice", program, name)
			}
		}
	}
}

// CI makes every archive. Two are enough to show both formats.
func TestDist(t *testing.T) {
	need(t, "zip")
	dir := t.TempDir()
	shell(t, kit.Root(t), "make dist VERSION=1.0.0 DIST="+dir+` DIST_PLATFORMS="linux/$(go env GOARCH) windows/amd64"`)
	kit.Equal(t, strings.Count(shell(t, dir, "sha256sum --check SHA256SUMS"), ": OK"), 2)
	kit.Equal(t, shell(t, dir, "tar -xf *.tar.gz; */telnets --version"), "telnets 1.0.0\n")
	notices := shell(t, dir, "unzip -q *.zip; cat *-windows-*/third-party-notices.txt")
	kit.Contains(t, notices, "golang.org/x/sys", "The Go Authors")
	kit.Contains(t, shell(t, dir, "go version -m *-windows-*/telnets.exe"), "GOOS=windows")
}
