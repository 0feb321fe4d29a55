package limits

import (
	"encoding/binary"
	"os"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf/reason"
)

// The failures file is a hash table of fixed size: 768 KiB for 32,768 sources.
// A full bucket forgets the source with the fewest failures.
const (
	buckets   = 4096
	ways      = 8
	entrySize = 24
	// lockTries times a millisecond bounds the wait for a bucket.
	lockTries = 200
)

type tally struct {
	key      uint64
	since    time.Time // the first failure, the last held slot, or the start of the penalty
	failures int
}

// table opens the failures file. It is nil for a source that is not counted.
func (s *Source) table() (file *os.File, err error) {
	if !s.exempt && s.limits.Failures > 0 {
		file, err = s.open("failures")
	}
	return file, err
}

func (s *Source) checkPenalty() error {
	file, err := s.table()
	if file == nil {
		return err
	}
	defer file.Close()
	reserve(file)
	t, _ := s.find(file)
	s.failures = t.failures
	if t.failures >= s.limits.Failures {
		left := time.Until(t.since.Add(s.limits.Penalty)).Round(time.Second)
		return reason.SourcePenalized.Errorf("%d failures from this source; it may try again in %s, "+
			"or list it in limits.exempt", t.failures, left)
	}
	return nil
}

// reserve gives a new table its blocks, so that it goes on counting when the disk
// fills up later. Where that fails, Fail reports each failure that it cannot count.
func reserve(file *os.File) {
	info, err := file.Stat()
	if err == nil && info.Size() == 0 {
		_ = unix.Fallocate(int(file.Fd()), 0, 0, buckets*ways*entrySize)
	}
}

// Fail counts one failure against the source. Failures are forgotten together, one
// penalty after the first.
func (s *Source) Fail() error { return s.count(false) }

// FailHeld is Fail for a connection that has held its slot. The earlier failures do
// not expire while it does, and are kept for a whole penalty afterwards. Otherwise
// a source could hold slots for ever by failing slowly enough.
func (s *Source) FailHeld() error { return s.count(true) }

func (s *Source) count(held bool) error {
	file, err := s.table()
	if file == nil {
		return err
	}
	defer file.Close()
	// Without the lock the worst outcome is one failure that goes uncounted.
	for try := 0; try < lockTries && lockByte(file, s.bucket()) != nil; try++ {
		time.Sleep(time.Millisecond)
	}
	t, offset := s.find(file)
	if held {
		t.failures = max(t.failures, s.failures)
	}
	t.failures++
	if held || t.failures == 1 || t.failures == s.limits.Failures {
		t.since = time.Now()
	}
	entry := binary.BigEndian.AppendUint64(nil, s.key)
	entry = binary.BigEndian.AppendUint64(entry, uint64(t.since.UnixNano()))
	_, err = file.WriteAt(binary.BigEndian.AppendUint64(entry, uint64(t.failures)), offset)
	return err
}

func (s *Source) bucket() int64 { return int64(s.key%buckets) * ways * entrySize }

// find returns the source's current tally and where it is, or belongs.
func (s *Source) find(file *os.File) (tally, int64) {
	var bucket [ways * entrySize]byte
	_, _ = file.ReadAt(bucket[:], s.bucket()) // what lies past the end is empty
	var weakest tally
	var place int64
	for i := int64(0); i < int64(len(bucket)); i += entrySize {
		t := tally{
			key:      binary.BigEndian.Uint64(bucket[i:]),
			since:    time.Unix(0, int64(binary.BigEndian.Uint64(bucket[i+8:]))),
			failures: int(binary.BigEndian.Uint64(bucket[i+16:])),
		}
		if age := time.Since(t.since); age < 0 || age >= s.limits.Penalty {
			t.failures = 0
		}
		if t.key == s.key {
			return t, s.bucket() + i
		}
		if i == 0 || t.failures < weakest.failures {
			weakest, place = t, i
		}
	}
	return tally{}, s.bucket() + place
}
