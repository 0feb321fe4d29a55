package terminal

import (
	"errors"
	"io"
	"os"
	"time"
)

// openingChunk is the most that one read takes while the Terminal opens.
const openingChunk = 2048

// A timedReader reads a stream, with a time limit while the Terminal opens.
type timedReader struct {
	stream io.Reader

	// inFlight delivers a read that outlasted its limit on a stream that has
	// no deadlines. It is nil otherwise.
	inFlight chan readResult
}

type readResult struct {
	data []byte
	err  error
}

// readBefore reads once. Both results are nil if the deadline comes first.
func (r *timedReader) readBefore(deadline time.Time) ([]byte, error) {
	if r.inFlight == nil {
		chunk := make([]byte, openingChunk)
		if d, ok := r.stream.(interface{ SetReadDeadline(time.Time) error }); ok && d.SetReadDeadline(deadline) == nil {
			data, err := r.read(chunk)
			_ = d.SetReadDeadline(time.Time{}) // It fails only on a closed stream, which the next read reports.
			if errors.Is(err, os.ErrDeadlineExceeded) {
				return data, nil
			}
			return data, err
		}
		r.inFlight = make(chan readResult, 1)
		go func(done chan<- readResult) {
			n, err := r.stream.Read(chunk)
			done <- readResult{chunk[:n], err}
		}(r.inFlight)
	}
	return r.collect(time.After(time.Until(deadline)))
}

// collect returns the read that is in flight, or nothing if the limit comes first.
func (r *timedReader) collect(limit <-chan time.Time) ([]byte, error) {
	select {
	case result := <-r.inFlight:
		r.inFlight = nil
		return result.data, result.err
	case <-limit:
		return nil, nil
	}
}

// read reads once with no limit. The bytes are in buffer, unless a read was
// still in flight; then there may be more of them than buffer holds.
func (r *timedReader) read(buffer []byte) ([]byte, error) {
	if r.inFlight != nil {
		return r.collect(nil)
	}
	n, err := r.stream.Read(buffer)
	return buffer[:n], err
}
