// Package client_test drives the built telnets against telnetsd and against a
// scripted server.
package client_test

import (
	"os/exec"
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

// The documented exit statuses.
const (
	exitOK = iota
	exitFailure
	exitUsage
	exitConnect
	exitConnectTimeout
	exitTLS
	exitDenied
	exitLogin
	exitDeadline
	exitClosed
)

// telnets prepares the client in a session of its own, so that it cannot ask
// on the terminal of whoever runs the tests.
func telnets(t testing.TB, dir *kit.Dir, args ...string) *exec.Cmd {
	cmd := dir.Command(kit.Build(t, "telnets"), args...)
	cmd.SysProcAttr.Setsid = true
	return cmd
}

type result struct {
	t              testing.TB
	status         int
	stdout, stderr string
}

func finish(t testing.TB, cmd *exec.Cmd, input string) result {
	t.Helper()
	return begin(t, cmd, input)()
}

// begin starts the client, and returns a function that waits for its end.
func begin(t testing.TB, cmd *exec.Cmd, input string) func() result {
	t.Helper()
	var stdout, stderr strings.Builder
	if cmd.Stdin == nil {
		cmd.Stdin = strings.NewReader(input)
	}
	cmd.Stdout, cmd.Stderr = &stdout, &stderr
	process := kit.StartProcess(t, cmd)
	return func() result {
		status := process.Wait()
		return result{t, status, stdout.String(), stderr.String()}
	}
}

// run runs the client to its end, with no input.
func run(t testing.TB, dir *kit.Dir, args ...string) result {
	t.Helper()
	return finish(t, telnets(t, dir, args...), "")
}

// exits checks the status, and that standard error holds each message.
func (r result) exits(status int, messages ...string) result {
	r.t.Helper()
	if r.status != status {
		r.t.Fatalf("exit status %d, want %d\nstdout: %.2000q\nstderr: %s", r.status, status, r.stdout, r.stderr)
	}
	kit.Contains(r.t, r.stderr, messages...)
	return r
}

func (r result) prints(texts ...string) {
	r.t.Helper()
	kit.Contains(r.t, r.stdout, texts...)
}

// serveAlice starts telnetsd, with alice.pem in its folder.
func serveAlice(t testing.TB) *kit.Server {
	server := kit.Start(t, kit.Rule("alice"))
	server.Write("alice.pem", server.CA.Client("alice").IdentityPEM())
	return server
}

// serveShell is serveAlice with a given shell.
func serveShell(t testing.TB, shell string) *kit.Server {
	if _, err := exec.LookPath(shell); err != nil {
		t.Skip(err)
	}
	server := serveAlice(t)
	server.Configure(kit.Config{Policy: kit.Rule("alice") + `profile "shell" { command = ["` + shell + `", "-i"] }` + "\n"})
	return server
}

func pipe(t testing.TB, server *kit.Server, input string) result {
	t.Helper()
	return finish(t, telnets(t, server.Dir, "--identity", "alice.pem", server.Address), input)
}
