package trail

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"regexp"
	"strings"

	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/conf/safepath"
	"telnetsd/handler/audit"
)

// ownDescriptor matches the names that a shell gives to a pipe, which nobody else can redirect.
var ownDescriptor = regexp.MustCompile(`^(/dev/stdin|/dev/fd/\d+|/proc/self/fd/\d+)$`)

// File is an audit file in JSON Lines. It is compressed with gzip if its name ends in ".gz".
type File struct {
	// Path is "-" for standard input.
	Path string
	// Configured means that the server writes it, so it is missing only because nobody has connected yet.
	Configured bool
}

func (f File) String() string {
	if f.Path == "-" {
		return "standard input"
	}
	return f.Path
}

// Chronological implements Source. A file that the operator names may be several, joined in any order.
func (f File) Chronological() bool { return f.Configured }

// Elsewhere implements Source.
func (File) Elsewhere() string {
	return "--journal reads the journal, and --file a rotated audit file"
}

// Walk implements Source.
func (f File) Walk(only ident.Connection, visit Visitor) (damaged int, err error) {
	wanted := []byte(only)
	err = f.read(func(order Order) lineVisitor {
		return func(line []byte) bool {
			if line != nil && !bytes.Contains(line, wanted) {
				return true
			}
			var r audit.Record
			if json.Unmarshal(line, &r) != nil {
				damaged++
				return true
			}
			return visit(r, order)
		}
	})
	return damaged, err
}

// read passes the lines to the visitor for the order in which this kind of file can be read.
func (f File) read(visitor func(Order) lineVisitor) error {
	class := safepath.Argument
	switch {
	case f.Configured:
		class = safepath.Log
	case f.Path == "-":
		return f.named(eachLine(os.Stdin, visitor(OldestFirst)))
	}
	file, err := safepath.Open(f.Path, class, safepath.NoLimit)
	switch {
	case f.Configured && errors.Is(err, fs.ErrNotExist):
		return nil
	case errors.Is(err, safepath.ErrNotRegular) && !f.Configured && ownDescriptor.MatchString(f.Path):
		return f.readPipe(visitor(OldestFirst))
	case errors.Is(err, safepath.ErrNotRegular):
		return failure.WithHint(err, "%s", f.Elsewhere())
	case err != nil:
		return err
	}
	defer file.Close()
	if f.Configured || !strings.HasSuffix(f.Path, ".gz") {
		return f.named(eachLineBackward(file, file.Size, visitor(NewestFirst)))
	}
	unpacked, err := gzip.NewReader(io.NewSectionReader(file, 0, file.Size))
	if err != nil {
		return f.named(err)
	}
	return f.named(eachLine(unpacked, visitor(OldestFirst)))
}

func (f File) readPipe(visit lineVisitor) error {
	pipe, err := os.Open(f.Path)
	if err != nil {
		return err
	}
	defer pipe.Close()
	return f.named(eachLine(pipe, visit))
}

// named adds the file's name to an error in reading it.
func (f File) named(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("cannot read %s: %w", f, err)
}
