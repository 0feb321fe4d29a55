package settings

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"

	"telnetsd/cmd/internal/cli"
	"telnetsd/conf/syntax"
	"telnetsd/conf/text"
)

const (
	// noFile is the value of --config that names no file.
	noFile = "none"
	// maxFileBytes bounds the file, and maxFaults the mistakes reported at once.
	maxFileBytes = 4 << 20
	maxFaults    = 20
)

// FileError lists the mistakes in a settings file, each with its place, its
// cure and the line itself.
type FileError struct{ faults []string }

func (e *FileError) Error() string { return strings.Join(e.faults, "\n") }

// file is a settings file without mistakes.
type file struct {
	path   string
	blocks []block
	// exposure says how another user could have changed the file, and the cure. It is
	// nil if none could.
	exposure error
}

// load reads the file at path, or the default file for "", which may be absent.
// Every value is tried on the spare flags.
func load(path string, spare *flag.FlagSet) (*file, error) {
	if path == noFile {
		return &file{}, nil
	}
	if path == "" {
		folder := cli.SettingsFolder()
		path = filepath.Join(folder, "config.hcl")
		if folder == "" || absent(path) {
			return &file{}, nil
		}
	}
	d := decoder{path: path, spare: spare}
	source, info, err := read(path)
	if err != nil {
		d.failReading(err)
		return nil, &FileError{d.faults}
	}
	d.source = string(source)
	nodes, fault := syntax.Parse(d.source)
	if fault != nil {
		d.fail(fault.Line, fault.Message, fault.Suggestion)
		return nil, &FileError{d.faults}
	}
	blocks := d.decodeFile(nodes)
	if len(d.faults) > 0 {
		return nil, &FileError{d.faults}
	}
	return &file{path: path, blocks: blocks, exposure: exposure(path, info)}, nil
}

// absent is also true in a home that is not the user's own, as after su. It is
// false for a link that leads nowhere, which is a mistake to report.
func absent(path string) bool {
	_, err := os.Lstat(path)
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission) || errors.Is(err, syscall.ENOTDIR)
}

func read(path string) ([]byte, fs.FileInfo, error) {
	opened, err := os.Open(path)
	if err != nil {
		return nil, nil, err
	}
	defer opened.Close()
	info, err := opened.Stat()
	if err != nil {
		return nil, nil, err
	}
	const writableByAll fs.FileMode = 0o002
	if runtime.GOOS != "windows" && info.Mode().IsRegular() && info.Mode()&writableByAll != 0 {
		return nil, nil, fmt.Errorf("any user can change this file, and so turn TLS off; run: chmod o-w %s", path)
	}
	data, err := io.ReadAll(io.LimitReader(opened, maxFileBytes+1))
	if err != nil {
		return nil, nil, err
	}
	if len(data) > maxFileBytes {
		return nil, nil, fmt.Errorf("the file is larger than %d MiB; use patterns to shorten it", maxFileBytes>>20)
	}
	data, err = text.Decode(data)
	return data, info, err
}

func (d *decoder) failReading(err error) {
	if inLine, ok := errors.AsType[*text.Error](err); ok {
		d.fail(int32(inLine.Line), inLine.Cause, "")
	} else if onPath, ok := errors.AsType[*fs.PathError](err); ok {
		d.fail(0, onPath.Err.Error(), "name another file with --config, or use --config none")
	} else {
		d.fail(0, err.Error(), "")
	}
}

// fail notes a mistake in a line, or in the whole file for line 0.
func (d *decoder) fail(line int32, message, cure string) {
	if len(d.faults) == maxFaults {
		return
	}
	place := d.path
	if line > 0 {
		place = fmt.Sprintf("%s:%d", d.path, line)
	}
	fault := text.Printable(place + ": " + message)
	if excerpt := text.Excerpt(cli.HidePasswords(d.source), int(line)); excerpt != "" {
		fault += fmt.Sprintf("\n%6d | %s", line, excerpt)
	}
	if cure != "" {
		fault += "\n  hint: " + text.Printable(cure)
	}
	d.faults = append(d.faults, fault)
}
