package limits

import (
	"encoding/binary"
	"io"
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
	Key      uint64
	Since    int64 // in Unix nanoseconds: the first failure, the last held slot, or the start of the penalty
	Failures int64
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
	s.failures = t.Failures
	if t.Failures >= int64(s.limits.Failures) {
		left := time.Until(time.Unix(0, t.Since).Add(s.limits.Penalty)).Round(time.Second)
		return reason.SourcePenalized.Errorf("%d failures from this source; it may try again in %s, or list it in limits.exempt",
			t.Failures, left)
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
		t.Failures = max(t.Failures, s.failures)
	}
	t.Failures++
	if held || t.Failures == 1 || t.Failures == int64(s.limits.Failures) {
		t.Since = time.Now().UnixNano()
	}
	return binary.Write(io.NewOffsetWriter(file, offset), binary.BigEndian, t)
}

func (s *Source) bucketOffset() int64 { return int64(s.key%buckets) * bucketEntries * entrySize }

// find returns the source's tally and its offset in the file. For a source that has
// none, it returns an empty tally and the offset of the entry to replace.
func (s *Source) find(file *os.File) (tally, int64) {
	var bucket [bucketEntries]tally
	data := make([]byte, bucketEntries*entrySize)
	_, _ = file.ReadAt(data, s.bucketOffset())            // What lies past the end of the file reads as empty.
	_, _ = binary.Decode(data, binary.BigEndian, &bucket) // The sizes are equal.
	var weakest int64
	for i := range int64(bucketEntries) {
		t := &bucket[i]
		if age := time.Since(time.Unix(0, t.Since)); age < 0 || age >= s.limits.Penalty {
			t.Failures = 0
		}
		if t.Key == s.key {
			return *t, s.bucketOffset() + i*entrySize
		}
		if t.Failures < bucket[weakest].Failures {
			weakest = i
		}
	}
	return tally{Key: s.key}, s.bucketOffset() + weakest*entrySize
}
