package registry

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"strings"
	"testing"

	"telnetsd/conf/reason"
	"telnetsd/tests/kit"
)

var killed = &reason.Error{Code: reason.Killed, Detail: "by a test"}

func TestEndReachesTheMonitorWhateverItsEntrySaysOfItsPID(t *testing.T) {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, EndSignal)
	dir, bystander := t.TempDir()+"/state", kit.StartProcess(t, exec.Command("sleep", "1000"))
	handle, err := Register(dir, Entry{Session: Session{Connection: "0a", PID: bystander.PID}})
	kit.Check(t, err)
	defer handle.Remove()

	long := &reason.Error{Code: reason.Revoked, Detail: "cause" + strings.Repeat("\x00", 10*maxMessage)}
	kit.Check(t, End(dir, "0a", long))
	<-signals
	kit.Check(t, End(dir, "0a", killed))
	kit.Equal(t, handle.EndRequest().Code, reason.Revoked)
	kit.Contains(t, handle.EndRequest().Detail, "cause")
	expectUnharmed(t, bystander)
}

// expectUnharmed fails the test if a process is dead or has a signal pending.
func expectUnharmed(t *testing.T, bystander *kit.Process) {
	t.Helper()
	status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", bystander.PID))
	kit.Check(t, err)
	kit.Contains(t, string(status), "ShdPnd:\t0000000000000000", "SigPnd:\t0000000000000000")
	kit.Equal(t, strings.Contains(string(status), "zombie"), false)
}

// entryWithoutPipe lists a session as release 3f53358 does, and returns its locked file.
func entryWithoutPipe(t *testing.T, dir string) *os.File {
	t.Helper()
	kit.Check(t, Prepare(dir))
	file, err := os.Create(filepath.Join(dir, Folder, "0a"))
	kit.Check(t, err)
	t.Cleanup(func() { _ = file.Close() })
	kit.Check(t, lock(file))
	return file
}

func TestAMonitorWithoutAPipeIsSignalledOnlyIfItHoldsTheLock(t *testing.T) {
	for name, holds := range map[string]bool{"holds the lock": true, "has the file open": false} {
		t.Run(name, func(t *testing.T) {
			dir := t.TempDir() + "/state"
			entry := entryWithoutPipe(t, dir)
			cmd := exec.Command("sleep", "1000")
			cmd.ExtraFiles = []*os.File{entry}
			if !holds {
				unlocked, err := os.Open(entry.Name())
				kit.Check(t, err)
				defer unlocked.Close()
				cmd.ExtraFiles[0] = unlocked
			}
			process := kit.StartProcess(t, cmd)
			kit.Check(t, json.NewEncoder(entry).Encode(Session{Connection: "0a", PID: process.PID}))

			err := End(dir, "0a", killed)
			if !holds {
				kit.Contains(t, fmt.Sprint(err), "is not its monitor")
				expectUnharmed(t, process)
				return
			}
			kit.Check(t, err)
			kit.Equal(t, process.Wait(), -1)
			request, _ := os.ReadFile(entry.Name() + ".end")
			kit.Contains(t, string(request), `"Code":"killed"`)
		})
	}
}
