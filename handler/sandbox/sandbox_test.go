package sandbox

import (
	"errors"
	"os"
	"os/exec"
	"runtime"
	"testing"

	ll "github.com/landlock-lsm/go-landlock/landlock/syscall"
	"golang.org/x/sys/unix"
)

// The filter kills a thread that opens a file, and so hides whether Landlock
// would have refused. This test leaves the filter out, in a process of its own.
func TestLandlockReachesThreadsThatAlreadyRun(t *testing.T) {
	if _, err := ll.LandlockGetABIVersion(); err != nil {
		t.Skip("this kernel has no Landlock")
	}
	const variable = "SANDBOX_TEST_ROOT"
	if os.Getenv(variable) == "" {
		cmd := exec.Command("/proc/self/exe", "-test.run=^"+t.Name()+"$")
		root := t.TempDir()
		cmd.Env = append(os.Environ(), variable+"="+root)
		if output, err := cmd.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, output)
		}
		return
	}

	const threads = 8
	running, confined, results := make(chan struct{}), make(chan struct{}), make(chan error)
	for range threads {
		go func() {
			runtime.LockOSThread()
			running <- struct{}{}
			<-confined
			_, err := unix.Open("/", unix.O_RDONLY, 0)
			results <- err
		}()
		<-running
	}
	var jail *Jail
	if os.Geteuid() == 0 {
		jail = &Jail{UID: 65534, GID: 65534, Root: os.Getenv(variable)}
		if err := unix.Chmod(jail.Root, 0o755); err != nil {
			t.Fatal(err)
		}
	}
	if err := shedRights(jail); err != nil {
		t.Fatal(err)
	}
	close(confined)
	for range threads {
		if err := <-results; !errors.Is(err, unix.EACCES) {
			t.Errorf("opening a folder gave %v, want EACCES", err)
		}
	}
}
