package kit

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"syscall"
	"testing"
)

// dialed holds the source port of every connection so far.
var dialed sync.Map

// DialTCP connects from a source address such as "127.0.0.2", or any for "". It never
// uses a port twice, because Audit knows a connection by its port.
func DialTCP(t testing.TB, from, address string) net.Conn {
	t.Helper()
	errUsed := errors.New("the port has been used")
	dialer := net.Dialer{Timeout: Patience, Control: func(network, _ string, raw syscall.RawConn) (err error) {
		var port int
		_ = raw.Control(func(fd uintptr) { port, err = bindAnyPort(int(fd), network, from) }) // It is open.
		if _, used := dialed.LoadOrStore(port, true); used && err == nil {
			return errUsed
		}
		return err
	}}
	conn, err := dialer.Dial("tcp", address)
	for tries := 0; errors.Is(err, errUsed) && tries < 100; tries++ {
		conn, err = dialer.Dial("tcp", address)
	}
	Check(t, err)
	t.Cleanup(func() { conn.Close() })
	return conn
}

// bindAnyPort binds a socket to the address, or to none for "", and returns the port that it got.
func bindAnyPort(fd int, network, from string) (int, error) {
	address, err := netip.ParseAddr(from)
	if err != nil && from != "" {
		return 0, err
	}
	var local syscall.Sockaddr = &syscall.SockaddrInet6{Addr: address.As16()}
	if network == "tcp4" {
		local = &syscall.SockaddrInet4{Addr: [4]byte(new(address.As16())[12:])}
	}
	if err := syscall.Bind(fd, local); err != nil {
		return 0, err
	}
	bound, err := syscall.Getsockname(fd)
	switch bound := bound.(type) {
	case *syscall.SockaddrInet4:
		return bound.Port, nil
	case *syscall.SockaddrInet6:
		return bound.Port, nil
	}
	return 0, fmt.Errorf("the socket has no port: %w", err)
}
