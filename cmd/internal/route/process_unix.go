//go:build unix

package route

import (
	"context"
	"os/exec"
	"strings"

	"telnetsd/cmd/internal/cli"
)

// dependent prepares a command that lasts as long as its connection. It stays in
// our process group, so that it can ask on the terminal. It ignores Ctrl-C and
// Ctrl-\, which in line mode are keys for the server.
func dependent(line string) *exec.Cmd {
	// A lone program takes the shell's place, so that a signal for the shell reaches it.
	program, _, _ := strings.Cut(strings.TrimSpace(line), " ")
	if _, err := exec.LookPath(program); err == nil && !strings.ContainsAny(line, ";&|\n") {
		line = "exec " + line
	}
	cmd := cli.Shell(context.Background(), "trap '' INT QUIT; "+line)
	hangUpWithParent(cmd)
	return cmd
}
