package terminal

import (
	"errors"
	"io"
	"os"
	"time"
)

// A source reads a stream, with a time limit while the Terminal opens.
type source struct {
	reader io.Reader

	// inFlight delivers a read that outlasted its limit on a stream that has
	// no deadlines. It is nil otherwise.
	inFlight chan readResult
}

type readResult struct {
	data []byte
	err  error
}

type deadliner interface {
	SetReadDeadline(time.Time) error
}

// openingChunk is the most that one read takes while the Terminal opens.
const openingChunk = 2048

// readBefore reads once. Both results are nil if the deadline comes first.
func (s *source) readBefore(deadline time.Time) ([]byte, error) {
	d, ok := s.reader.(deadliner)
	if !ok || s.inFlight != nil || d.SetReadDeadline(deadline) != nil {
		return s.readInBackground(deadline)
	}
	result := s.readChunk()
	_ = d.SetReadDeadline(time.Time{}) // fails only on a closed stream, which the next read reports
	if errors.Is(result.err, os.ErrDeadlineExceeded) {
		return result.data, nil
	}
	return result.data, result.err
}

func (s *source) readInBackground(deadline time.Time) ([]byte, error) {
	if s.inFlight == nil {
		done := make(chan readResult, 1)
		s.inFlight = done
		go func() { done <- s.readChunk() }()
	}
	select {
	case result := <-s.inFlight:
		s.inFlight = nil
		return result.data, result.err
	case <-time.After(time.Until(deadline)):
		return nil, nil
	}
}

func (s *source) readChunk() readResult {
	chunk := make([]byte, openingChunk)
	n, err := s.reader.Read(chunk)
	return readResult{chunk[:n], err}
}

// read reads once with no limit. The bytes are in buffer, unless a read was
// still in flight; then there may be more of them than buffer holds.
func (s *source) read(buffer []byte) ([]byte, error) {
	if s.inFlight != nil {
		result := <-s.inFlight
		s.inFlight = nil
		return result.data, result.err
	}
	n, err := s.reader.Read(buffer)
	return buffer[:n], err
}
