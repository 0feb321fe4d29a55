// Package limits shares the connection limits between instances without a
// daemon, through two files in the state folder. It is not a public API.
package limits

import (
	"cmp"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/conf/safepath"
)

const (
	// rangeBits is log2 of the number of slots in one range of the slots file.
	rangeBits = 20
	// The last quarter of the slots is kept for sources with at most fewPending
	// unauthenticated connections, so that a few busy sources cannot take them
	// all. Below minReserved slots in total, nothing is kept.
	fewPending  = 2
	minReserved = 64
	// A source may keep each of its first graceSlots slots for as long as grace
	// before that slot counts as held.
	grace      = time.Second
	graceSlots = 16
)

const (
	slotsFile    = "slots"
	failuresFile = "failures"
)

// Files names the files of the state folder that Admit must be able to read and write.
func Files(limits conf.Limits) []string {
	if limits.Failures <= 0 {
		return []string{slotsFile}
	}
	return []string{slotsFile, failuresFile}
}

// Source applies the limits to one peer.
type Source struct {
	dir    string
	limits conf.Limits
	exempt bool
	key    uint64
	slots  *os.File
	// pending and failures are the source's counts as Admit found them.
	pending  int
	failures int64
}

// For returns the peer's source: its IPv4 address, or its IPv6 /64.
func For(stateDir string, limits conf.Limits, peer netip.Addr) *Source {
	s := &Source{dir: stateDir, limits: limits}
	peer = peer.WithZone("")
	s.exempt = slices.ContainsFunc(limits.Exempt, func(network netip.Prefix) bool { return network.Contains(peer) })
	address := peer.As16()
	if peer.Is6() {
		clear(address[8:])
	}
	sum := sha256.Sum256(address[:])
	s.key = binary.BigEndian.Uint64(sum[:])
	return s
}

// Shared returns a source that stands for clients whose addresses are not known yet.
// Like an exempt one, it is held only to the total.
func Shared(stateDir string, limits conf.Limits) *Source {
	return &Source{dir: stateDir, limits: limits, exempt: true}
}

// ErrNoRoom means that a limit was not applied because its file could not be made.
var ErrNoRoom = errors.New("the limits on connections are suspended until state_dir has room")

// NoRoom reports whether a file in the state folder could not be made for want of
// blocks or inodes. A missing folder counts too, as a full disk may have kept it
// from being made.
func NoRoom(err error) bool {
	return errors.Is(err, unix.ENOSPC) || errors.Is(err, unix.EDQUOT) || errors.Is(err, unix.ENOENT)
}

// Admit refuses a penalised source, and takes a slot for an unauthenticated
// connection. An exempt source needs only one of the slots that all share.
//
// A slot is a lock on one byte of an empty file: the first range counts all
// connections, and each source has a range at the hash of its address. So the
// file never grows, and the kernel frees the slots of a process that is killed.
func (s *Source) Admit() error {
	err := s.checkPenalty()
	if err == nil || NoRoom(err) {
		err = cmp.Or(s.takeSlots(), err)
	}
	if NoRoom(err) {
		return fmt.Errorf("%w: %w", ErrNoRoom, err)
	}
	return err
}

func (s *Source) takeSlots() error {
	var err error
	s.slots, err = s.open(slotsFile)
	if err != nil {
		return err
	}
	available := s.limits.Unauthenticated
	if !s.exempt {
		// The shift keeps the offset within an int64, and the 1 skips the range that all share.
		ownRange := int64(s.key>>(rangeBits+2)+1) << rangeBits
		s.pending, err = s.lockFreeSlot(ownRange, s.limits.UnauthenticatedSource)
		if errors.Is(err, errFull) {
			return reason.TooManyUnauthenticated.Errorf("this source has %d connections that have not logged in; see limits.unauthenticated_source and limits.exempt", s.limits.UnauthenticatedSource)
		}
		if err != nil {
			return err
		}
		if s.pending >= fewPending && available >= minReserved {
			available -= available / 4
		}
	}
	_, err = s.lockFreeSlot(0, available)
	if errors.Is(err, errFull) {
		return reason.TooManyUnauthenticated.Errorf("%d connections have not logged in; see limits.unauthenticated",
			available)
	}
	return err
}

// Exempt reports whether the source is free of the limits on single sources.
func (s *Source) Exempt() bool { return s.exempt }

// Held reports whether a client that kept the server waiting this long counts as
// having held its slot. The more slots a source has, the less time it gets in each,
// so that it cannot keep them all with a stream of short connections.
func (s *Source) Held(waited time.Duration) bool {
	return waited >= min(grace, s.limits.HandshakeTimeout/2)/time.Duration(1+s.pending/graceSlots)
}

// Release gives the slots back, which is due once the client has authenticated.
func (s *Source) Release() { _ = s.slots.Close() } // A nil or closed file ignores it.

var errFull = errors.New("every slot is taken")

// lockFreeSlot locks the first free one of count slots from start, and returns its index.
func (s *Source) lockFreeSlot(start int64, count int) (int, error) {
	for i := range count {
		if err := lockByte(s.slots, start+int64(i)); !errors.Is(err, unix.EAGAIN) {
			return i, err
		}
	}
	return 0, errFull
}

func (s *Source) open(name string) (*os.File, error) {
	return safepath.OpenFile(filepath.Join(s.dir, name), safepath.State, os.O_RDWR|os.O_CREATE, 0o600)
}

func lockByte(file *os.File, offset int64) error {
	return unix.FcntlFlock(file.Fd(), unix.F_OFD_SETLK, &unix.Flock_t{Type: unix.F_WRLCK, Start: offset, Len: 1})
}
