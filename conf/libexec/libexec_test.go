package libexec

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestLayouts(t *testing.T) {
	for _, layout := range []struct {
		name, program, installed string
		files                    []string // The first is the one to find.
	}{
		{"go install", "go/bin", "", []string{"go/bin"}},
		{"a build beside an installation", "src/bin", "opt/helpers", []string{"src/bin", "opt/helpers"}},
		{"libexec", "usr/sbin", "", []string{"usr/libexec/telnetsd"}},
		{"lib", "usr/bin", "", []string{"usr/lib/telnetsd"}},
		{"another prefix", "usr/local/sbin", "usr/lib/telnetsd",
			[]string{"usr/lib/telnetsd", "usr/local/libexec/telnetsd"}},
	} {
		t.Run(layout.name, func(t *testing.T) {
			root := t.TempDir()
			for _, folder := range layout.files {
				put(t, filepath.Join(root, folder), 0o755)
			}
			if layout.installed != "" {
				layout.installed = filepath.Join(root, layout.installed)
			}
			got, err := findIn(folders(filepath.Join(root, layout.program), layout.installed), "helper")
			if want := filepath.Join(root, layout.files[0], "helper"); got != want {
				t.Errorf("found %q (%v), want %q", got, err, want)
			}
		})
	}
}

func TestNeitherPathNorAPlainFileWillDo(t *testing.T) {
	beside, elsewhere := t.TempDir(), t.TempDir()
	put(t, beside, 0o644)
	put(t, elsewhere, 0o755)
	t.Setenv("PATH", elsewhere)
	t.Chdir(elsewhere)
	got, err := findIn(folders(beside, "."), "helper")
	if err == nil || !strings.Contains(err.Error(), beside) {
		t.Errorf("found %q (%v), want an error that names %s", got, err, beside)
	}
}

func put(t *testing.T, folder string, mode os.FileMode) {
	t.Helper()
	if err := os.MkdirAll(folder, 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(filepath.Join(folder, "helper"), nil, mode); err != nil {
		t.Fatal(err)
	}
}
