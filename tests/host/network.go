package host

import (
	"net"
	"os"
	"runtime"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/tests/kit/proc"
)

// dialTimeout outlasts several retransmissions to a full accept queue.
const (
	dialTimeout = time.Minute
	// Tests find a connection's records by its source port. The kernel may pick
	// one twice, so Dial takes them in turn from below the kernel's range.
	firstPort, ports = 16384, 16384
)

// Dial connects to a numeric address in the host, from a source such as
// "127.0.0.2", or any for "".
func (h *Host) Dial(from, address string) (conn net.Conn, err error) {
	source := &net.TCPAddr{IP: net.ParseIP(from), Port: firstPort + int(h.dialed.Add(1)%ports)}
	dialer := net.Dialer{Timeout: dialTimeout, LocalAddr: source}
	err = h.InNetwork(func() (err error) {
		conn, err = dialer.Dial("tcp", address)
		return err
	})
	return conn, err
}

// InNetwork calls open in the host's network namespace. The sockets that it
// makes on the calling goroutine stay there.
func (h *Host) InNetwork(open func() error) error {
	inside, err := os.Open(proc.Local.Path(h.initPID, "ns/net"))
	if err != nil {
		return err
	}
	defer inside.Close()
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	outside, err := os.Open("/proc/thread-self/ns/net")
	if err != nil {
		return err
	}
	defer outside.Close()
	if err := unix.Setns(int(inside.Fd()), unix.CLONE_NEWNET); err != nil {
		return err
	}
	defer func() {
		if err := unix.Setns(int(outside.Fd()), unix.CLONE_NEWNET); err != nil {
			panic("host: a thread is stuck in the test host's network: " + err.Error())
		}
	}()
	return open()
}
