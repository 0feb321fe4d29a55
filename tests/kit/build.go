package kit

import (
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"syscall"
	"testing"

	"telnetsd/tests/kit/tree"
)

var builds struct {
	sync.Mutex
	done map[string]func() (string, error)
}

// runVariable is set by `make test` to a value that no other run has. A program
// that one package of the run has built then serves the others as it is.
const runVariable = "TELNETSD_TEST_RUN"

var havePAM, haveCC = makes("have-pam"), makes("have-cc")

// makes returns a function that reports whether make succeeds with the target.
func makes(target string) func() bool {
	return sync.OnceValue(func() bool {
		root, err := tree.Root()
		return err == nil && exec.Command("make", "-C", root, target).Run() == nil
	})
}

// Root returns the top of the source tree.
func Root(t testing.TB) string {
	t.Helper()
	root, err := tree.Root()
	Check(t, err)
	return root
}

// Build returns the path of a program, built from the tree as it is now. name
// is a folder of cmd, or a package path such as "./tests/server/fakelogin".
// All programs share one folder, which any account can read. Without libpam's
// headers, asking for telnets-pam skips the test, as asking for telnets-pkcs11
// does without a C compiler.
func Build(t testing.TB, name string) string {
	t.Helper()
	if name == "telnets-pam" && !havePAM() {
		t.Skip("telnets-pam needs a C compiler and libpam's headers (libpam0g-dev or pam-devel)")
	}
	if name == "telnets-pkcs11" && !haveCC() {
		t.Skip("telnets-pkcs11 needs a C compiler")
	}
	builds.Lock()
	if builds.done == nil {
		builds.done = map[string]func() (string, error){}
	}
	if builds.done[name] == nil {
		builds.done[name] = sync.OnceValues(func() (string, error) { return build(name) })
	}
	once := builds.done[name]
	builds.Unlock()
	path, err := once()
	Check(t, err)
	return path
}

// build leaves it to the go command to notice that the program of an earlier
// run is still up to date, which saves linking it again.
func build(name string) (string, error) {
	root, err := tree.Root()
	if err != nil {
		return "", err
	}
	dir, err := programDir(root)
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, filepath.Base(name))
	lock, err := tree.Lock(path + ".lock")
	if err != nil {
		return "", err
	}
	defer lock.Close()
	run, stamp := os.Getenv(runVariable), path+".run"
	if builtIn, _ := os.ReadFile(stamp); run != "" && string(builtIn) == run {
		return path, nil
	}

	source, cgo, tags := name, "0", ""
	if filepath.Base(name) == name {
		source = "./cmd/" + name
	}
	if name == "telnets-pam" {
		cgo, tags = "1", "pam"
	}
	if name == "telnets-pkcs11" {
		cgo = "1"
	}
	// The umask decides the mode, and another test package may start the
	// program the moment it appears.
	cmd := exec.Command("sh", "-c", `umask 022 && exec "$@"`, "sh", "go", "build", "-trimpath", "-tags="+tags, "-o", path, source)
	cmd.Dir = root
	cmd.Env = append(os.Environ(), "CGO_ENABLED="+cgo)
	if output, err := cmd.CombinedOutput(); err != nil {
		return "", fmt.Errorf("build %s: %w\n%s", name, err, output)
	}
	return path, os.WriteFile(stamp, []byte(run), 0o644)
}

// KeptFolder returns a folder for programs that outlasts the run, so that the go
// command need not link them again. It is the test's alone until that ends.
func KeptFolder(t testing.TB, name string) string {
	t.Helper()
	dir, err := programDir(Root(t))
	Check(t, err)
	path := filepath.Join(dir, name)
	lock, err := tree.Lock(path + ".lock")
	Check(t, err)
	t.Cleanup(func() { _ = lock.Close() })
	Check(t, os.MkdirAll(path, 0o755))
	return path
}

// programDir differs by GOFLAGS, so that a build with -overlay or -cover never
// replaces the programs of an ordinary run.
func programDir(root string) (string, error) {
	key := sha256.Sum256([]byte(root + "\x00" + os.Getenv("GOFLAGS")))
	dir := filepath.Join(os.TempDir(), fmt.Sprintf("telnetsd-test-%d-%x", os.Geteuid(), key[:6]))
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return "", err
	}
	var stat syscall.Stat_t
	if err := syscall.Lstat(dir, &stat); err != nil {
		return "", err
	}
	if int(stat.Uid) != os.Geteuid() {
		return "", fmt.Errorf("%s belongs to another account", dir)
	}
	return dir, os.Chmod(dir, 0o755)
}
