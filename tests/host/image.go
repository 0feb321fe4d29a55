package host

import (
	"crypto/sha256"
	_ "embed"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"

	"telnetsd/tests/kit/tree"
)

// cacheDir keeps root file systems and built programs between runs. It may be
// deleted whenever no test is running.
const cacheDir = "/var/cache/telnetsd-test-host"

var (
	//go:embed packages.txt
	packageList string
	//go:embed customize.sh
	customizeScript string
)

// Release is the code name of a Debian release.
type Release string

// The releases differ in what matters here: 12 has shadow's login and systemd
// 252, and 13 has util-linux's login and systemd 257.
const (
	Debian12 Release = "bookworm"
	Debian13 Release = "trixie"
)

// Releases lists the releases that system tests run on.
func Releases() []Release { return []Release{Debian12, Debian13} }

// image returns the release's root file system, which it builds on first use.
func (r Release) image() (string, error) {
	return cached(string(r), r.packages()+customizeScript, r.bootstrap)
}

// Prepare builds whatever the cache lacks for the test hosts and the emulated
// machines, so that it can be done while other work goes on.
func Prepare() error {
	for _, release := range Releases() {
		if _, err := release.image(); err != nil {
			return err
		}
	}
	for _, machine := range Machines() {
		if _, err := machine.image(); err != nil {
			return err
		}
	}
	return nil
}

// cached returns a folder of the cache, and has build fill it if there is none for this recipe.
func cached(name, recipe string, build func(dir string) error) (string, error) {
	key := sha256.Sum256([]byte(recipe))
	dir := filepath.Join(cacheDir, fmt.Sprintf("%s-%x", name, key[:6]))
	lock, err := lockCache(name)
	if err != nil {
		return "", err
	}
	defer lock.Close()
	if _, err := os.Stat(dir); err == nil {
		return dir, nil
	}
	// An interrupted build leaves only this name behind.
	partial := filepath.Join(cacheDir, name+".partial")
	if _, err := output(exec.Command("rm", "-rf", "--one-file-system", partial)); err != nil {
		return "", err
	}
	if err := build(partial); err != nil {
		return "", err
	}
	return dir, os.Rename(partial, dir)
}

func (r Release) bootstrap(dir string) error {
	mirror, err := debianMirror()
	if err != nil {
		return err
	}
	fmt.Fprintf(os.Stderr, "building the root file system of %s in %s; this takes a minute or two, once\n", r, cacheDir)
	cmd := exec.Command("unshare", "--mount", "mmdebstrap", "--variant=apt", "--include="+r.packages(),
		"--dpkgopt=force-unsafe-io",
		`--essential-hook=echo man-db man-db/auto-update boolean false | chroot "$1" debconf-set-selections`,
		`--customize-hook=chroot "$1" sh -c "$CUSTOMIZE"`,
		string(r), dir, fmt.Sprintf("deb %s %s main", mirror, r))
	cmd.Env = append(os.Environ(), "CUSTOMIZE="+customizeScript)
	_, err = output(cmd)
	return err
}

// debianMirror returns $DEBIAN_MIRROR, or else the mirror that this machine uses.
func debianMirror() (string, error) {
	if mirror := os.Getenv("DEBIAN_MIRROR"); mirror != "" {
		return mirror, nil
	}
	list, err := output(exec.Command("apt-get", "indextargets", "--format", "$(REPO_URI)", "Origin: Debian", "Label: Debian"))
	if mirrors := strings.Fields(list); err == nil && len(mirrors) > 0 {
		return mirrors[0], nil
	}
	return "", errors.New("apt knows no Debian mirror: run apt-get update, or set DEBIAN_MIRROR")
}

// packages returns the release's share of packages.txt, joined by commas.
func (r Release) packages() string {
	var names []string
	for line := range strings.Lines(packageList) {
		line, _, _ = strings.Cut(line, "#")
		if line = strings.TrimPrefix(line, string(r)+":"); !strings.Contains(line, ":") {
			names = append(names, strings.Fields(line)...)
		}
	}
	return strings.Join(names, ",")
}

func lockCache(name string) (*os.File, error) {
	// The root file systems hold set-uid programs that get no updates.
	if err := os.MkdirAll(cacheDir, 0o700); err != nil {
		return nil, err
	}
	return tree.Lock(filepath.Join(cacheDir, name+".lock"))
}
