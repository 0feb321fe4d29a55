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
	buckets       = 4096
	bucketEntries = 8
	entrySize     = 24
	// lockTries bounds the attempts to lock a bucket, which are a millisecond apart.
	lockTries = 200
)

// tally is one source's entry in the failures file.
type tally struct {
	key      uint64
	since    time.Time // the first failure, the last held slot, or the start of the penalty
	failures int
}

// openFailures opens the failures file. It returns no file and no error for a
// source whose failures are not counted.
func (s *Source) openFailures() (*os.File, error) {
	if s.exempt || s.limits.Failures <= 0 {
		return nil, nil
	}
	return s.open(failuresFile)
}

func (s *Source) checkPenalty() error {
	file, err := s.openFailures()
	if file == nil {
		return err
	}
	defer file.Close()
	reserve(file)
	t, _ := s.find(file)
	s.failures = t.failures
	if t.failures >= s.limits.Failures {
		left := time.Until(t.since.Add(s.limits.Penalty)).Round(time.Second)
		return reason.SourcePenalized.Errorf("%d failures from this source; it may try again in %s, or list it in limits.exempt", t.failures, left)
	}
	return nil
}

// reserve gives a new table its blocks, so that it goes on counting when the disk
// fills up later. Where that fails, Fail reports each failure that it cannot count.
func reserve(file *os.File) {
	info, err := file.Stat()
	if err == nil && info.Size() == 0 {
		_ = unix.Fallocate(int(file.Fd()), 0, 0, buckets*bucketEntries*entrySize)
	}
}

// Fail counts one failure against the source. Failures are forgotten together, one
// penalty after the first.
func (s *Source) Fail() error { return s.addFailure(false) }

// FailHeld counts one failure of a connection that has held its slot (see Held). The
// earlier failures do not expire while it does, and are kept for a whole penalty
// afterwards. Otherwise a source could hold slots for ever by failing slowly enough.
func (s *Source) FailHeld() error { return s.addFailure(true) }

func (s *Source) addFailure(held bool) error {
	file, err := s.openFailures()
	if file == nil {
		return err
	}
	defer file.Close()
	// Without the lock the worst outcome is one failure that goes uncounted.
	for try := 0; try < lockTries && lockByte(file, s.bucketOffset()) != nil; try++ {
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

func (s *Source) bucketOffset() int64 { return int64(s.key%buckets) * bucketEntries * entrySize }

// find returns the source's tally and its offset in the file. For a source that has
// none, it returns an empty tally and the offset of the entry to replace.
func (s *Source) find(file *os.File) (tally, int64) {
	var bucket [bucketEntries * entrySize]byte
	_, _ = file.ReadAt(bucket[:], s.bucketOffset()) // What lies past the end of the file reads as empty.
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
			return t, s.bucketOffset() + i
		}
		if i == 0 || t.failures < weakest.failures {
			weakest, place = t, i
		}
	}
	return tally{}, s.bucketOffset() + place
}
