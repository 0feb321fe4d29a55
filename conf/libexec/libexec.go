// Package libexec finds the helper programs that load C libraries on behalf of
// the others: telnets-pam and telnets-pkcs11. It builds on every system.
// It is not a public API.
package libexec

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// installed is the folder in which `make install` puts the helpers. The build
// sets it with -ldflags '-X telnetsd/conf/libexec.installed=FOLDER'.
var installed string

// Find returns the absolute path of the helper program called name. It looks
// beside the running program, where `go install` and `make` leave it, then in
// the folder that the build named, then under the running program's prefix.
// The environment has no say. Find does not judge who controls the path: a
// caller that runs as root must.
func Find(name string) (string, error) {
	self, err := os.Executable()
	if err != nil {
		return "", fmt.Errorf("find %s: %w", name, err)
	}
	// Some systems report the link by which the program was started.
	target, err := filepath.EvalSymlinks(self)
	if err == nil {
		self = target
	}
	return findIn(folders(filepath.Dir(self), installed), name)
}

func folders(beside, installed string) []string {
	list := []string{beside}
	prefix := filepath.Dir(beside)
	for _, folder := range []string{
		installed, filepath.Join(prefix, "libexec", "telnetsd"), filepath.Join(prefix, "lib", "telnetsd"),
	} {
		if filepath.IsAbs(folder) && !slices.Contains(list, folder) {
			list = append(list, folder)
		}
	}
	return list
}

func findIn(folders []string, name string) (string, error) {
	for _, folder := range folders {
		// Given a whole path, LookPath only tests it, with .exe where that is usual.
		path, err := exec.LookPath(filepath.Join(folder, name))
		if err == nil {
			return path, nil
		}
	}
	needs := "a C compiler"
	if name == "telnets-pam" {
		needs += " and libpam's headers (libpam0g-dev or pam-devel)"
	}
	return "", fmt.Errorf("%s is missing or not executable in %s; install %s, then build and install again",
		name, strings.Join(folders, ", "), needs)
}
