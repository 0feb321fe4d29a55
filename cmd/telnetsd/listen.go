package main

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"os/signal"
	"runtime"
	"syscall"
	"time"

	"telnetsd/handler/monitor"
)

const (
	// connectionName is the argv[0] of a monitor that --listen has started.
	connectionName = "telnetsd-connection"
	// acceptPause follows a failure such as running out of descriptors.
	acceptPause = 100 * time.Millisecond
)

// listen does what systemd would: it starts this program for each connection.
func listen(c command) error {
	ctx, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM, syscall.SIGINT, syscall.SIGHUP)
	defer stop()
	config := net.ListenConfig{KeepAlive: -1} // the monitor sets its own
	config.SetMultipathTCP(false)
	listener, err := config.Listen(ctx, "tcp", c.listen)
	if err != nil {
		return err
	}
	context.AfterFunc(ctx, func() { _ = listener.Close() })
	fmt.Fprintln(os.Stderr, "telnetsd: listening on", listener.Addr())
	if _, err := c.LoadPolicy(); err != nil {
		fmt.Fprintln(os.Stderr, "telnetsd: every connection is refused until this is mended:", err)
	}

	runtime.LockOSThread() // the children's Pdeathsig is tied to the thread that starts them
	monitors := superviseChildren(func() {
		cfg, _ := c.LoadPolicy() // a broken configuration still names its state folder
		_ = monitor.Sweep(cfg.StateDir, os.Stderr)
	})
	defer monitors.stop()
	for monitors.awaitRoom(ctx) {
		if err := startConnection(listener.(*net.TCPListener), monitors); err != nil && ctx.Err() == nil {
			fmt.Fprintln(os.Stderr, "telnetsd:", err)
			time.Sleep(acceptPause)
		}
	}
	return nil
}

func startConnection(listener *net.TCPListener, monitors *children) error {
	conn, err := listener.AcceptTCP()
	if err != nil {
		return err
	}
	socket, err := conn.File()
	_ = conn.Close()
	if err != nil {
		return err
	}
	defer socket.Close()
	child := exec.Command("/proc/self/exe", os.Args[1:]...)
	child.Args[0] = connectionName
	child.Env = append(os.Environ(), "GOMAXPROCS=1") // as in the unit
	child.Stdin, child.Stderr = socket, os.Stderr
	child.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGTERM}
	return monitors.start(child)
}
