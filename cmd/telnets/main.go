// Telnets is a Telnet client that speaks TLS 1.3. It gives an interactive or
// piped session, probes a server, or runs a script against one.
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"runtime"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/internal/remote"
	"telnetsd/cmd/internal/script"
	"telnetsd/cmd/internal/settings"
	"telnetsd/cmd/telnets/internal/local"
	"telnetsd/iac"
	"telnetsd/iac/client"
)

var version = "dev"

// The exit statuses are documented, and scripts depend on them.
const (
	exitOK             = 0
	exitFailure        = 1
	exitUsage          = 2
	exitConnect        = 3
	exitConnectTimeout = 4
	exitTLS            = 5
	exitDenied         = 6
	exitLogin          = 7
	exitDeadline       = 8
	exitClosed         = 9
	exitCutOff         = 10
	exitFailOn         = 11
	exitNoStatus       = 255
)

func main() {
	runtime.GOMAXPROCS(1) // a key that passes between threads waits for each to wake
	os.Exit(run(os.Args[1:]))
}

func run(args []string) int {
	cmd, err := parseCommand(args)
	switch {
	case errors.Is(err, flag.ErrHelp):
		_, _ = os.Stdout.WriteString(usage)
		return exitOK
	case errors.As(err, new(*settings.FileError)):
		fmt.Fprintln(os.Stderr, "telnets:", err)
		return exitUsage
	case err != nil:
		fmt.Fprintf(os.Stderr, "telnets: %v\nTry 'telnets --help'.\n", err)
		return exitUsage
	case cmd.version:
		fmt.Println("telnets", version)
		return exitOK
	}
	if err := cmd.loadFiles(); err != nil {
		fmt.Fprintln(os.Stderr, "telnets:", err)
		return exitUsage
	}
	return conclude(cmd.target, remote.Diagnose(cmd.execute(), cmd.options))
}

// statusError is the remote command's own exit status, when it is not 0.
type statusError int

func (s statusError) Error() string { return fmt.Sprint("exit status ", int(s)) }

var errNoStatus = errors.New("the server gave no exit status; telnetsd gives one when a profile's command has ended")

// commandStatus is the result of a session that ended in order. Under
// --exit-status, only a status of 0 from the server is success.
func (c *command) commandStatus(ending iac.Ending) error {
	switch {
	case !c.exitStatus:
		return nil
	case !ending.HasExitStatus:
		return errNoStatus
	case ending.ExitStatus != 0:
		return statusError(ending.ExitStatus)
	}
	return nil
}

// conclude prints what went wrong, if anything, and returns the exit status.
func conclude(target remote.Target, err error) int {
	if err == nil {
		return exitOK
	}
	if killed, ok := errors.AsType[local.SignalError](err); ok {
		return cli.SignalStatus(killed.Signal)
	}
	if status, ok := errors.AsType[statusError](err); ok {
		return int(status)
	}
	fmt.Fprintf(os.Stderr, "telnets: %s: %s\n", target.Address(), remote.Explain(err))
	for _, known := range []struct {
		cause  error
		status int
	}{
		{client.ErrConnect, exitConnect},
		{client.ErrConnectTimeout, exitConnectTimeout},
		{client.ErrTLS, exitTLS},
		{errExpiresSoon, exitTLS},
		{remote.ErrDenied, exitDenied},
		{remote.ErrCutOff, exitCutOff},
		{script.ErrFailOn, exitFailOn},
		{errNoStatus, exitNoStatus},
		{remote.ErrLoginFailed, exitLogin},
		{context.DeadlineExceeded, exitDeadline},
		{client.ErrRemoteClosed, exitClosed},
	} {
		if errors.Is(err, known.cause) {
			return known.status
		}
	}
	return exitFailure
}
