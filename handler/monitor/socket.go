package monitor

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"strconv"
	"time"
	"unsafe"

	"github.com/coreos/go-systemd/v22/activation"
	"golang.org/x/sys/unix"
)

// maxUnsent keeps little output in the kernel, so that an interrupt takes effect
// soon on a slow link. It does not limit what is in flight.
const maxUnsent = 32 << 10

// Socket is an accepted TCP connection.
type Socket struct {
	Peer netip.AddrPort
	fd   int
}

// ErrNoSocket means that the program was not started for a connection.
var ErrNoSocket = errors.New("no connection was handed over")

// Adopt takes the connection from systemd or from descriptor 0. Before anything
// else it points 0, 1 and 2 away from it, so that no message reaches the wire.
// No descriptor that this process inherited will reach its children.
func Adopt() (*Socket, error) {
	fd := 0
	files := activation.Files(true)
	if len(files) > 0 {
		fd = int(files[0].Fd())
	}
	domain, _ := unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_DOMAIN)
	if domain != unix.AF_INET && domain != unix.AF_INET6 {
		return nil, ErrNoSocket
	}
	own, err := unix.FcntlInt(uintptr(fd), unix.F_DUPFD_CLOEXEC, 3)
	err = errors.Join(err, silence(fd))
	for _, file := range files {
		_ = file.Close()
	}
	if err = errors.Join(err, closeOnExec()); err != nil {
		return nil, err
	}
	s := &Socket{fd: own}
	if listening, _ := unix.GetsockoptInt(own, unix.SOL_SOCKET, unix.SO_ACCEPTCONN); listening != 0 {
		return nil, errors.New("a listening socket was handed over; set Accept=yes (systemd) or wait = no (xinetd)")
	}
	s.Peer, err = peerOf(own, domain)
	return s, err
}

// silence replaces each standard descriptor that is the socket with /dev/null.
func silence(socket int) error {
	var wire unix.Stat_t
	if err := unix.Fstat(socket, &wire); err != nil {
		return err
	}
	null, err := unix.Open(os.DevNull, unix.O_RDWR|unix.O_CLOEXEC, 0)
	for fd := range 3 {
		var st unix.Stat_t
		if unix.Fstat(fd, &st) == nil && st.Dev == wire.Dev && st.Ino == wire.Ino && unix.Dup3(null, fd, 0) != nil {
			_ = unix.Close(fd)
		}
	}
	return errors.Join(err, unix.Close(null))
}

func closeOnExec() error {
	if unix.CloseRange(3, ^uint(0)>>32, unix.CLOSE_RANGE_CLOEXEC) == nil {
		return nil
	}
	entries, err := os.ReadDir("/proc/self/fd") // before Linux 5.11
	for _, entry := range entries {
		if fd, _ := strconv.Atoi(entry.Name()); fd > 2 {
			unix.CloseOnExec(fd)
		}
	}
	return err
}

// peerOf uses SO_PEERNAME, which unlike getpeername still answers after a reset,
// so that a port scan leaves a trail too.
func peerOf(fd, domain int) (netip.AddrPort, error) {
	var raw [unix.SizeofSockaddrInet6]byte
	size, address := uint32(unix.SizeofSockaddrInet4), raw[4:8]
	if domain == unix.AF_INET6 {
		size, address = unix.SizeofSockaddrInet6, raw[8:24]
	}
	_, _, errno := unix.Syscall6(unix.SYS_GETSOCKOPT, uintptr(fd), unix.SOL_SOCKET, unix.SO_PEERNAME,
		uintptr(unsafe.Pointer(&raw)), uintptr(unsafe.Pointer(&size)), 0)
	if errno != 0 {
		return netip.AddrPort{}, fmt.Errorf("the connection has no peer: %w", errno)
	}
	ip, _ := netip.AddrFromSlice(address)
	return netip.AddrPortFrom(ip.Unmap(), binary.BigEndian.Uint16(raw[2:])), nil
}

// tune has the kernel find a peer that has gone or has stopped reading. After the login,
// the gateway spares one that has only stopped reading.
func (s *Socket) tune(timeout time.Duration, o Options) error {
	set := func(level, option, value int) error { return unix.SetsockoptInt(s.fd, level, option, value) }
	const longestKeepAlive = 32767 // seconds; the kernel takes no more
	seconds := func(d time.Duration) int { return min(max(int(d.Seconds()), 1), longestKeepAlive) }
	keepAlive := 1
	if o.NoKeepAlive {
		keepAlive = 0
	}
	if o.TOS > 0 { // one of the two applies
		_, _ = set(unix.IPPROTO_IP, unix.IP_TOS, o.TOS), set(unix.IPPROTO_IPV6, unix.IPV6_TCLASS, o.TOS)
	}
	// Since Linux 6.15 a closed window can be probed more often than every two minutes.
	const tcpRTOMaxMS = 44
	_ = set(unix.IPPROTO_TCP, tcpRTOMaxMS, 1000*min(seconds(timeout/2), 120))
	return errors.Join(
		unix.SetNonblock(s.fd, true),
		set(unix.SOL_SOCKET, unix.SO_KEEPALIVE, keepAlive),
		set(unix.IPPROTO_TCP, unix.TCP_KEEPIDLE, seconds(timeout/2)),
		set(unix.IPPROTO_TCP, unix.TCP_KEEPINTVL, seconds(timeout/8)),
		set(unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(min(timeout.Milliseconds(), 1<<31-1))),
		set(unix.IPPROTO_TCP, unix.TCP_NODELAY, 1),
		set(unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, maxUnsent),
	)
}
