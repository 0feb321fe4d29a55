package gateway

import (
	"math"
	"time"

	"golang.org/x/sys/unix"
)

// allowPauses keeps the connection of a client that has stopped reading, for as long as its
// kernel answers. It sleeps while no output is on its way, and returns only if the timeout is
// zero, which allows no pause.
//
// The monitor has set TCP_USER_TIMEOUT, which finds a peer that has gone. But Linux also
// applies it to a receive window that stays closed, however promptly the probes of that
// window are answered (tcp_probe_timer). So the option is off while the window is closed,
// and the probes are judged here.
func (s *stream) allowPauses(timeout time.Duration, input *gate) {
	for timeout > 0 {
		<-s.out.attempted
		time.Sleep(timeout / 4)
		s.control(func(fd int) {
			info, err := unix.GetsockoptTCPInfo(fd, unix.IPPROTO_TCP, unix.TCP_INFO)
			if err != nil {
				return
			}
			limit := min(timeout.Milliseconds(), math.MaxInt32)
			pending := info.Unacked > 0 || info.Notsent_bytes > 0
			switch paused := pending && (info.Unacked == 0 || info.Snd_wnd == 0); {
			// The latest probe may still be on its way, so it takes two.
			case paused && info.Probes > 1 && int64(info.Last_ack_recv) >= limit:
				_ = s.failure(unix.ETIMEDOUT)
				_ = unix.Shutdown(fd, unix.SHUT_RDWR) // This wakes the reader and the writer.
			case paused && !input.perLine.Load(): // A client at a password prompt may be a stranger.
				limit = 0
			}
			_ = unix.SetsockoptInt(fd, unix.IPPROTO_TCP, unix.TCP_USER_TIMEOUT, int(limit))
			if pending {
				offer(s.out.attempted, struct{}{})
			}
		})
	}
}

// offer sends the value unless the channel is full or nil.
func offer[T any](to chan<- T, value T) {
	select {
	case to <- value:
	default:
	}
}
