package main

import (
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"syscall"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/sys/unix"

	"telnetsd/iac/client"
	"telnetsd/tests/kit/pki"
)

// The terminal that every server is told about.
const (
	terminalType  = "xterm"
	columns, rows = 80, 24
)

// sourceAddresses spreads the connections, since the shipped socket unit limits
// the sessions of one address.
const sourceAddresses = 100

var dialed int

func dialTCP(ctx context.Context, network, address string) (net.Conn, error) {
	dialed++
	dialer := net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1+byte(dialed%sourceAddresses))}}
	return dialer.DialContext(ctx, network, address)
}

func loopback(port int) string { return fmt.Sprint("127.0.0.1:", port) }

func telnetTo(port int, identity *pki.Cert) func() (io.ReadWriteCloser, error) {
	return telnetAs("", port, identity)
}

// telnetAs asks for an account, unless that is "".
func telnetAs(user string, port int, identity *pki.Cert) func() (io.ReadWriteCloser, error) {
	certificate := identity.TLS()
	opts := client.Options{
		TLS: &tls.Config{
			RootCAs:              identity.Root().Pool(),
			GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &certificate, nil },
		},
		ConnectTimeout: patience,
		DialContext:    dialTCP,
		TerminalType:   terminalType,
		Size:           client.Size{Columns: columns, Rows: rows},
		LineEnding:     client.CR,
		Lossless:       true,
	}
	if user != "" {
		opts.Environment = map[string]string{"USER": user}
	}
	return func() (io.ReadWriteCloser, error) { return client.Dial(context.Background(), loopback(port), opts) }
}

type stream struct {
	io.Reader
	io.Writer
	io.Closer
}

func sshTo(port int, config *ssh.ClientConfig) func() (io.ReadWriteCloser, error) {
	return func() (io.ReadWriteCloser, error) {
		conn, err := dialTCP(context.Background(), "tcp", loopback(port))
		if err != nil {
			return nil, err
		}
		defer time.AfterFunc(patience, func() { conn.Close() }).Stop()
		secured, channels, requests, err := ssh.NewClientConn(conn, loopback(port), config)
		if err != nil {
			return nil, err
		}
		return sshShell(ssh.NewClient(secured, channels, requests))
	}
}

// sshShell asks for the pty and the shell without waiting in between, as ssh does.
func sshShell(conn *ssh.Client) (io.ReadWriteCloser, error) {
	channel, requests, err := conn.OpenChannel("session", nil)
	if err != nil {
		return nil, err
	}
	go ssh.DiscardRequests(requests)
	pty := struct {
		Type                         string
		Columns, Rows, Width, Height uint32
		Modes                        string
	}{Type: terminalType, Columns: columns, Rows: rows, Modes: "\x00"}
	if _, err := channel.SendRequest("pty-req", false, ssh.Marshal(pty)); err != nil {
		return nil, err
	}
	_, err = channel.SendRequest("shell", false, nil)
	return stream{channel, channel, conn}, err
}

// A bareLogin is login -f on a pty, with no server in between.
type bareLogin struct {
	*os.File          // the master
	slave    *os.File // held because util-linux's login closes and reopens it
	login    *exec.Cmd
}

func loginOnPTY() (io.ReadWriteCloser, error) {
	master, slave, err := openPTY()
	if err != nil {
		return nil, err
	}
	login := exec.Command("/bin/login", "-p", "-h", "127.0.0.1", "-f", account)
	login.Env = []string{"TERM=" + terminalType}
	login.Stdin, login.Stdout, login.Stderr = slave, slave, slave
	login.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
	return bareLogin{master, slave, login}, login.Start()
}

func (l bareLogin) Close() error {
	l.slave.Close()
	go func() { _ = l.login.Wait() }() // it ends by SIGHUP
	return l.File.Close()
}

func openPTY() (master, slave *os.File, err error) {
	fd, err := unix.Open("/dev/ptmx", unix.O_RDWR|unix.O_NOCTTY|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, nil, err
	}
	master = os.NewFile(uintptr(fd), "pty master")
	if err := unix.IoctlSetPointerInt(fd, unix.TIOCSPTLCK, 0); err != nil {
		return nil, nil, err
	}
	number, err := unix.IoctlGetInt(fd, unix.TIOCGPTN)
	if err != nil {
		return nil, nil, err
	}
	slave, err = os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	return master, slave, err
}
