// Telnetsd gives a login shell over Telnet inside TLS 1.3. systemd or xinetd
// starts it once for each connection.
//
// The gateway may open no file, so the runtime must not look at its cgroup later
// on, or name its mappings. A build with cgo must not load the C library's resolver.
//
//go:debug containermaxprocs=0
//go:debug updatemaxprocs=0
//go:debug decoratemappings=0
//go:debug netdns=go
package main

import (
	"errors"
	"fmt"
	"os"

	"golang.org/x/sys/unix"

	"telnetsd/conf"
	"telnetsd/handler/audit"
	"telnetsd/handler/gateway"
	"telnetsd/handler/monitor"
)

var version = "dev"

const (
	exitFailure = 1
	exitUsage   = 2
)

func main() {
	if os.Args[0] == gateway.Name {
		nameProcess()
		gateway.Main()
		return
	}
	socket, err := monitor.Adopt()
	switch {
	case errors.Is(err, monitor.ErrNoSocket):
		os.Exit(runByHand())
	case err != nil:
		audit.Log{}.Note(err.Error())
		os.Exit(exitFailure)
	}
	serve(socket)
}

// serve handles the connection. A bad command line refuses it like a bad
// configuration, so that the cause is in the audit trail.
func serve(socket *monitor.Socket) {
	command, err := parseCommand(os.Args)
	started := os.Args[0] == connectionName
	if err == nil && !started && (command.help || command.version || command.sweep || command.listen != "") {
		err = errors.New("--help, --version, --sweep and --listen do not serve a connection")
	}
	if err != nil {
		command.LoadSettings = func() (*conf.Config, error) {
			return conf.Default(), fmt.Errorf("command line: %w", err)
		}
	}
	if started {
		nameProcess()
		command.Echo = os.Stderr
	}
	monitor.Serve(socket, command.Options)
}

func runByHand() (status int) {
	command, err := parseCommand(os.Args)
	if len(os.Args) == 2 && os.Args[1] == "-h" { // in.telnetd's -h needs a connection
		command.help, err = true, nil
	}
	if err != nil {
		fmt.Fprintf(os.Stderr, "telnetsd: %v\nTry telnetsd --help.\n", err)
		return exitUsage
	}
	switch {
	case command.help:
		_, err = os.Stdout.WriteString(usage)
	case command.version:
		_, err = fmt.Println("telnetsd", version)
	case command.sweep:
		cfg, _ := command.LoadPolicy() // A broken configuration still names its state folder.
		err = monitor.Sweep(cfg.StateDir, nil)
	case command.listen != "":
		err = listen(command)
	default:
		fmt.Fprintln(os.Stderr, "telnetsd: no TCP connection on descriptor 0 or in LISTEN_FDS\n"+
			"systemd or xinetd starts this program. To try it by hand, add --listen 127.0.0.1:9920.")
		return exitUsage
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "telnetsd:", err)
		return exitFailure
	}
	return 0
}

// nameProcess replaces "exe", which is what ps shows for /proc/self/exe.
func nameProcess() {
	if fd, err := unix.Open("/proc/self/comm", unix.O_WRONLY|unix.O_CLOEXEC, 0); err == nil {
		_, _ = unix.Write(fd, []byte("telnetsd"))
		_ = unix.Close(fd)
	}
}
