//go:build unix && !linux

package route

import (
	"os"
	"os/exec"
)

// hangUpWithParent does nothing here. If the client is killed, the command ends
// when its input does.
func hangUpWithParent(*exec.Cmd) {}

// descendants finds none here, so they end when their input does.
func descendants(int) []*os.Process { return nil }
