package trail

import (
	"bufio"
	"bytes"
	"errors"
	"io"
)

// maxLine bounds a line, with its end. A longer one is no record of ours.
const maxLine = 64 << 10

// A lineVisitor takes one line that is not empty, and reports whether it wants
// more. A line that is too long comes as nil. The bytes are reused afterwards.
type lineVisitor func(line []byte) bool

// eachLine visits the lines of a stream from the first to the last.
func eachLine(r io.Reader, visit lineVisitor) error {
	reader := bufio.NewReaderSize(r, maxLine)
	for overlong := false; ; {
		line, err := reader.ReadSlice('\n')
		if errors.Is(err, bufio.ErrBufferFull) {
			overlong = true
			continue
		}
		last := errors.Is(err, io.EOF)
		if err != nil && !last {
			return err
		}
		if !visit.pass(bytes.TrimSuffix(line, []byte("\n")), overlong) || last {
			return nil
		}
		overlong = false
	}
}

// eachLineBackward visits the lines in the first size bytes of a file from the last to the first.
func eachLineBackward(file io.ReaderAt, size int64, visit lineVisitor) error {
	buffer := make([]byte, 2*maxLine)
	var rest []byte // the end of a line whose beginning has not been read yet
	overlong := false
	for size > 0 {
		n := min(size, maxLine)
		size -= n
		block := buffer[:int(n)+copy(buffer[n:], rest)]
		if read, err := file.ReadAt(block[:n], size); read < int(n) {
			return err
		}
		for end := bytes.LastIndexByte(block, '\n'); end >= 0; end = bytes.LastIndexByte(block, '\n') {
			if !visit.pass(block[end+1:], overlong) {
				return nil
			}
			block, overlong = block[:end], false
		}
		if rest = block; len(rest) >= maxLine {
			rest, overlong = nil, true
		}
	}
	visit.pass(rest, overlong)
	return nil
}

// pass visits a line, or the remains of one that was too long, and skips an empty one.
func (visit lineVisitor) pass(line []byte, overlong bool) bool {
	if overlong || len(line) >= maxLine {
		return visit(nil)
	}
	return len(bytes.TrimSpace(line)) == 0 || visit(line)
}
