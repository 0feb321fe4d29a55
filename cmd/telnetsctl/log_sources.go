package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"

	"telnetsd/conf/reason"
	"telnetsd/conf/safepath"
	"telnetsd/handler/audit"
)

const (
	// maxRecordSize bounds a line; a longer one is no record of ours.
	maxRecordSize = 64 << 10
	// usualRecordSize is above the average, and sizes the tail of a file.
	usualRecordSize = 1 << 10
	journalWait     = 2 * time.Minute
)

// recordSource is where audit records are kept. Both of its walks go oldest first.
type recordSource interface {
	fmt.Stringer
	// tail visits about the last n records.
	tail(n int, visit func(audit.Record)) error
	// find visits at least the records of these connections.
	find(ids []string, visit func(audit.Record)) error
	// elsewhere says where else a record may be.
	elsewhere() string
}

// eachLine passes a line that is too long as an empty one.
func eachLine(r io.Reader, visit func(line []byte)) error {
	reader := bufio.NewReaderSize(r, maxRecordSize)
	for overlong := false; ; {
		line, more, err := reader.ReadLine()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case more:
		case overlong:
			visit(nil)
		case len(line) > 0:
			visit(line)
		}
		overlong = more
	}
}

type fileSource struct {
	path       string
	configured bool // so it is missing only because nobody has connected yet
	inv        *invocation
}

func (f *fileSource) String() string { return f.path }

func (f *fileSource) elsewhere() string {
	return "--journal reads the journal, and --file a rotated audit file"
}

func (f *fileSource) tail(n int, visit func(audit.Record)) error {
	return f.read(int64(n)*usualRecordSize, func(line []byte) {
		var r audit.Record
		if json.Unmarshal(line, &r) == nil {
			visit(r)
		}
	})
}

func (f *fileSource) find(ids []string, visit func(audit.Record)) error {
	damaged := 0
	err := f.read(math.MaxInt64, func(line []byte) {
		if line != nil && !slices.ContainsFunc(ids, func(id string) bool { return bytes.Contains(line, []byte(id)) }) {
			return
		}
		var r audit.Record
		if json.Unmarshal(line, &r) != nil {
			damaged++
			return
		}
		visit(r)
	})
	if damaged > 0 {
		f.inv.warnf("skipped %s of %s", count(damaged, "damaged line"), f.path)
	}
	return err
}

// read visits the lines in the last size bytes of the file.
func (f *fileSource) read(size int64, visit func(line []byte)) error {
	class := safepath.Argument
	if f.configured {
		class = safepath.Log
	}
	// The file is read twice, which a pipe or a device cannot be.
	file, err := safepath.Open(f.path, class, safepath.NoLimit)
	switch {
	case f.configured && errors.Is(err, fs.ErrNotExist):
		return nil
	case errors.Is(err, safepath.ErrNotRegular):
		return withHint(err, "%s", f.elsewhere())
	case err != nil:
		return err
	}
	defer file.Close()
	if strings.HasSuffix(f.path, ".gz") {
		return withHint(fmt.Errorf("%s is compressed", f.path), "unpack it with gunzip first")
	}
	size = min(size, file.Size)
	return eachLine(io.NewSectionReader(file, file.Size-size, size), visit)
}

type journalSource struct{}

func (journalSource) String() string { return "the journal" }

func (journalSource) elsewhere() string {
	if os.Geteuid() != 0 {
		return "the records of the system's server need root, or the group systemd-journal; " +
			"telnetsd --listen prints its own"
	}
	return "the journal may have been rotated; --file reads an audit file"
}

func (j journalSource) tail(n int, visit func(audit.Record)) error {
	return j.query([]string{"--lines=" + strconv.Itoa(n)}, visit)
}

func (j journalSource) find(ids []string, visit func(audit.Record)) error {
	var matches []string
	for _, id := range ids {
		matches = append(matches, "TELNETS_CONNECTION="+id)
	}
	return j.query(matches, visit)
}

func (j journalSource) query(args []string, visit func(audit.Record)) error {
	// Anyone can log under our identifier, but the journal itself sets _UID.
	args = append(args, "--output=json", "--all", "--quiet", "--no-pager",
		"SYSLOG_IDENTIFIER="+audit.Identifier, "_UID=0", "_UID="+strconv.Itoa(os.Geteuid()))
	for _, event := range reason.Stages() {
		args = append(args, "MESSAGE_ID="+audit.MessageID(event))
	}
	ctx, cancel := context.WithTimeout(context.Background(), journalWait)
	defer cancel()
	journalctl := exec.CommandContext(ctx, "journalctl", args...)
	if journalctl.Err == nil {
		journalctl.Err = safepath.CheckProgram(journalctl.Path)
	}
	journalctl.Stderr = os.Stderr
	out, err := journalctl.StdoutPipe()
	if err != nil {
		return err
	}
	if err := journalctl.Start(); err != nil {
		return withHint(fmt.Errorf("cannot read the journal: %w", err), `without systemd the records are in syslog; `+
			`add audit { file = "PATH" } to the configuration to read them here`)
	}
	err = eachLine(out, func(line []byte) { visit(audit.FromJournal(journalFields(line))) })
	if err := cmp.Or(journalctl.Wait(), err); err != nil {
		return withHint(fmt.Errorf("cannot read the journal: journalctl: %w", cmp.Or(ctx.Err(), err)), "%s",
			j.elsewhere())
	}
	return nil
}

// journalFields leaves out binary and repeated fields, which we never write.
func journalFields(line []byte) map[string]string {
	var raw map[string]json.RawMessage
	_ = json.Unmarshal(line, &raw)
	fields := make(map[string]string, len(raw))
	for name, value := range raw {
		var text string
		if json.Unmarshal(value, &text) == nil {
			fields[name] = text
		}
	}
	return fields
}
