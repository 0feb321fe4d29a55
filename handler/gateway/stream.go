package gateway

import (
	"io"
	"net"
	"os"
	"sync/atomic"
	"syscall"
	"time"
	"unsafe"

	"golang.org/x/sys/unix"
)

const (
	// bulkSize is the transfer size from which output counts as a stream rather
	// than as keystrokes.
	bulkSize = 1024
	// lingerQuiet is how long a closed connection waits for the client's FIN once
	// all has been acknowledged.
	lingerQuiet = 250 * time.Millisecond
)

// A stream is the socket or the pty master, non-blocking.
//
// Its calls cannot block, so small ones bypass the scheduler. An ordinary call
// would wake the runtime's monitor thread for every keystroke, which slows
// the echo. Bulk output gains nothing from the bypass.
type stream struct {
	*os.File
	raw     syscall.RawConn
	in, out transfer
	// fault is the kernel's error. A socket reports it to one caller only, and
	// the other direction would take the connection for cleanly closed.
	fault atomic.Uint32
}

// A transfer is the state of one direction, kept so that a call allocates nothing.
type transfer struct {
	call   uintptr
	buffer []byte
	n      int
	errno  syscall.Errno
	// try and once are attempt, in the two shapes that syscall.RawConn takes.
	try  func(fd uintptr) (done bool)
	once func(fd uintptr)
	// attempted, unless it is nil, is offered a value at each attempt.
	attempted chan struct{}
}

func newStream(fd int) *stream {
	s := &stream{File: os.NewFile(uintptr(fd), "stream")}
	s.raw, _ = s.SyscallConn() // fails only for a nil file
	s.in.call, s.out.call = unix.SYS_READ, unix.SYS_WRITE
	for _, t := range []*transfer{&s.in, &s.out} {
		t.try, t.once = t.attempt, func(fd uintptr) { t.attempt(fd) }
	}
	return s
}

func (t *transfer) attempt(fd uintptr) bool {
	offer(t.attempted, struct{}{})
	var n uintptr
	for t.errno = unix.EINTR; t.errno == unix.EINTR; {
		if t.call == unix.SYS_WRITE && len(t.buffer) >= bulkSize {
			// This wakes the monitor thread, which keeps input moving during a flood.
			n, _, t.errno = unix.Syscall(t.call, fd, uintptr(unsafe.Pointer(&t.buffer[0])), uintptr(len(t.buffer)))
		} else {
			n, _, t.errno = unix.RawSyscall(t.call, fd, uintptr(unsafe.Pointer(&t.buffer[0])), uintptr(len(t.buffer)))
		}
	}
	t.n = max(int(n), 0)
	return t.errno != unix.EAGAIN
}

// failure notes the first error, and returns it. Zero stands for the end of the input.
func (s *stream) failure(errno syscall.Errno) error {
	s.fault.CompareAndSwap(0, uint32(errno))
	if first := s.fault.Load(); first != 0 {
		return syscall.Errno(first)
	}
	return io.EOF
}

func (s *stream) Read(p []byte) (int, error) {
	s.in.buffer = p
	if len(p) == 0 {
		return 0, nil
	}
	if err := s.raw.Read(s.in.try); err != nil {
		return 0, err
	}
	if s.in.n == 0 {
		return 0, s.failure(s.in.errno)
	}
	return s.in.n, nil
}

// readNow reads what there is, deadline or not, without waiting.
func (s *stream) readNow(p []byte) int {
	s.in.buffer, s.in.n = p, 0
	_ = s.raw.Control(s.in.once) // closed: nothing is read
	return s.in.n
}

func (s *stream) Write(p []byte) (written int, _ error) {
	for ; written < len(p); written += s.out.n {
		s.out.buffer = p[written:]
		if err := s.raw.Write(s.out.try); err != nil {
			return written, err
		}
		if s.out.errno != 0 {
			return written, s.failure(s.out.errno)
		}
	}
	return written, nil
}

// writeNow writes what fits without waiting.
func (s *stream) writeNow(p []byte) int {
	s.out.buffer, s.out.n = p, 0
	_ = s.raw.Control(s.out.once) // closed: nothing is written
	return s.out.n
}

// control runs f unless the stream is closed.
func (s *stream) control(f func(fd int)) {
	_ = s.raw.Control(func(fd uintptr) { f(int(fd)) })
}

// hungUp reports whether the peer has closed, even if input is still unread.
func (s *stream) hungUp() (closed bool) {
	s.control(func(fd int) {
		n, _ := unix.Ppoll([]unix.PollFd{{Fd: int32(fd), Events: unix.POLLRDHUP}}, &unix.Timespec{}, nil)
		closed = n > 0
	})
	return closed
}

// linger sends FIN and waits until the client has what was sent. Closing with
// input unread would reset the connection and could destroy the last output or
// the alert. The monitor, allowPauses or ExitTimeout ends the wait.
func (s *stream) linger() {
	s.control(func(fd int) { _ = unix.Shutdown(fd, unix.SHUT_WR) })
	for unsent := 1; unsent > 0; {
		_ = s.SetReadDeadline(time.Now().Add(lingerQuiet))
		if _, err := io.Copy(io.Discard, struct{ io.Reader }{s.File}); !os.IsTimeout(err) {
			return
		}
		s.control(func(fd int) { unsent, _ = unix.IoctlGetInt(fd, unix.SIOCOUTQ) })
	}
}

// LocalAddr and RemoteAddr complete net.Conn. The gateway needs no address.
func (*stream) LocalAddr() net.Addr  { return &net.TCPAddr{} }
func (*stream) RemoteAddr() net.Addr { return &net.TCPAddr{} }
