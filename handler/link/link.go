// Package link carries the messages between the monitor and the gateway.
//
// A frame is a kind (1 byte), a length (4 bytes) and the message's fields.
// Descriptors travel from the monitor to the gateway only. It is not a public API.
package link

import (
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// FD is the gateway's end of the link.
	FD = 3
	// MaxFromGateway bounds a message to the monitor. The largest is a transcript.
	MaxFromGateway = 256 << 10
	// maxFromMonitor leaves room for the certificates of every client_ca.
	maxFromMonitor = 16 << 20
	maxDescriptors = 2
	// sendTimeout bounds the wait for a peer that has stopped reading.
	sendTimeout = 10 * time.Second
	headerSize  = 5
)

// Conn is one end of the link. One goroutine may send while another receives.
type Conn struct {
	file *os.File
	// inGateway is set on the gateway's end, the only one that accepts descriptors.
	inGateway bool
}

// Pair returns the monitor's end, and the descriptor to give the gateway as FD.
func Pair() (*Conn, int, error) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_CLOEXEC|unix.SOCK_NONBLOCK, 0)
	if err != nil {
		return nil, -1, fmt.Errorf("create the link: %w", err)
	}
	return &Conn{file: os.NewFile(uintptr(fds[0]), "link")}, fds[1], nil
}

// ToMonitor returns the gateway's end.
func ToMonitor(fd int) *Conn {
	return &Conn{file: os.NewFile(uintptr(fd), "link"), inGateway: true}
}

// Close ends the link; the other side reads io.EOF.
func (c *Conn) Close() { _ = c.file.Close() }

// Send writes a message, with copies of the descriptors.
func (c *Conn) Send(m Message, descriptors ...int) error {
	frame := encode(m)
	if err := c.file.SetWriteDeadline(time.Now().Add(sendTimeout)); err != nil {
		return err
	}
	defer c.file.SetWriteDeadline(time.Time{}) //nolint:errcheck // This only keeps a timer from firing later.
	if len(descriptors) > 0 {
		n, err := c.retry(false, func(fd int) (int, error) {
			return unix.SendmsgN(fd, frame, unix.UnixRights(descriptors...), nil, unix.MSG_NOSIGNAL)
		})
		if err != nil || n == len(frame) {
			return err
		}
		frame = frame[n:]
	}
	_, err := c.file.Write(frame)
	return err
}

// Receive reads the next message and, in the gateway, its descriptors.
func (c *Conn) Receive() (Message, []int, error) {
	if !c.inGateway {
		m, err := decode(c.file, MaxFromGateway) // A plain read discards descriptors.
		return m, nil, err
	}
	r := rightsReader{conn: c}
	m, err := decode(&r, maxFromMonitor)
	return m, r.descriptors, err
}

// rightsReader reads the link, and keeps the descriptors that come with the bytes.
type rightsReader struct {
	conn        *Conn
	descriptors []int
}

func (r *rightsReader) Read(p []byte) (int, error) {
	control := make([]byte, unix.CmsgSpace(4*maxDescriptors))
	var controlLength int
	n, err := r.conn.retry(true, func(fd int) (n int, err error) {
		n, controlLength, _, _, err = unix.Recvmsg(fd, p, control, unix.MSG_CMSG_CLOEXEC)
		return n, err
	})
	if err != nil {
		return 0, err
	}
	if n == 0 {
		return 0, io.EOF
	}
	messages, err := unix.ParseSocketControlMessage(control[:controlLength])
	if len(messages) > 0 {
		r.descriptors, err = unix.ParseUnixRights(&messages[0])
	}
	return n, err
}

// retry makes a call on the socket and, after EAGAIN, again once the socket is ready.
func (c *Conn) retry(reading bool, call func(fd int) (int, error)) (n int, err error) {
	raw, err := c.file.SyscallConn()
	if err != nil {
		return 0, err
	}
	wait := raw.Write
	if reading {
		wait = raw.Read
	}
	waitErr := wait(func(fd uintptr) bool {
		n, err = call(int(fd))
		return !errors.Is(err, unix.EAGAIN)
	})
	if waitErr != nil {
		return 0, waitErr
	}
	return n, err
}
