package route

import (
	"context"
	"os"
	"os/exec"

	"telnetsd/cmd/internal/cli"
)

// dependent prepares a command that lasts as long as its connection.
func dependent(line string) *exec.Cmd { return cli.Shell(context.Background(), line) }

// descendants finds none here, so they end when their input does.
func descendants(int) []*os.Process { return nil }

// catchFatalSignals and hangUpOnSignal do nothing here, since the console's Ctrl-C also reaches the command.
func catchFatalSignals(chan<- os.Signal) {}

func (*commandConn) hangUpOnSignal(context.Context, chan os.Signal) {}
