package trail

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"reflect"
	"strconv"
	"strings"
	"time"

	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/conf/reason"
	"telnetsd/conf/safepath"
	"telnetsd/handler/audit"
)

// journalWait bounds the wait for each entry, so that a large journal is read to its end.
const journalWait = 2 * time.Minute

// fieldPrefix starts the journal's name for each field of a record.
const fieldPrefix = "TELNETS_"

var errJournalStalled = errors.New("it has stalled")

// Journal is systemd's journal, as journalctl shows it.
type Journal struct{}

func (Journal) String() string { return "the journal" }

// Chronological implements Source.
func (Journal) Chronological() bool { return true }

// Elsewhere implements Source.
func (Journal) Elsewhere() string {
	if os.Geteuid() != 0 {
		return "the records of the system's server need root, or the group systemd-journal; telnetsd --listen prints its own"
	}
	return "the journal may have been rotated; --file reads an audit file"
}

// Walk implements Source.
func (j Journal) Walk(only ident.Connection, visit Visitor) (damaged int, err error) {
	if only == "" {
		return j.walk(nil, visit)
	}
	return j.walk(matches("CONNECTION", []ident.Connection{only}), visit)
}

// walk visits the records that have the matches, newest first.
func (j Journal) walk(matches []string, visit Visitor) (damaged int, err error) {
	err = j.run(append([]string{"--reverse"}, journalQuery(recordFields(), matches)...), func(line []byte) bool {
		fields, ok := journalFields(line)
		if !ok {
			damaged++
			return true
		}
		return visit(audit.FromJournal(fields), NewestFirst)
	})
	return damaged, err
}

// run passes the lines that journalctl prints to visit, and ends it as soon as that wants no more.
func (j Journal) run(args []string, visit lineVisitor) error {
	ctx, stop := context.WithCancelCause(context.Background())
	defer stop(nil)
	stalled := time.AfterFunc(journalWait, func() { stop(errJournalStalled) })
	defer stalled.Stop()
	journalctl := exec.CommandContext(ctx, "journalctl", append([]string{"--all", "--quiet", "--no-pager"}, args...)...)
	if journalctl.Err == nil {
		journalctl.Err = safepath.CheckProgram(journalctl.Path)
	}
	journalctl.Stderr = os.Stderr
	out, err := journalctl.StdoutPipe()
	if err != nil {
		return err
	}
	if err := journalctl.Start(); err != nil {
		const cure = `without systemd the records are in syslog; add audit { file = "PATH" } to the configuration to read them here`
		return failure.WithHint(fmt.Errorf("cannot read the journal: %w", err), cure)
	}
	wantsMore := true
	err = eachLine(out, func(line []byte) bool {
		stalled.Reset(journalWait)
		wantsMore = visit(line)
		return wantsMore
	})
	if !wantsMore || err != nil {
		stop(err)
	}
	if err := cmp.Or(err, journalctl.Wait()); err != nil && wantsMore {
		err = fmt.Errorf("cannot read the journal: journalctl: %w", cmp.Or(context.Cause(ctx), err))
		return failure.WithHint(err, "%s", j.Elsewhere())
	}
	return nil
}

// journalQuery returns the arguments with which journalctl prints some fields of the records that have the matches.
func journalQuery(fields string, matches []string) []string {
	// Anyone can log under our identifier, but the journal itself sets _UID.
	args := []string{
		"--output=json", "--output-fields=" + fields,
		"SYSLOG_IDENTIFIER=" + audit.Identifier, "_UID=0", "_UID=" + strconv.Itoa(os.Geteuid()),
	}
	for _, event := range reason.Stages() {
		args = append(args, "MESSAGE_ID="+audit.MessageID(event))
	}
	return append(args, matches...)
}

// recordFields lists the journal's names for the fields of a record. The fields that
// the journal adds of itself are most of an entry, and would take most of the time.
func recordFields() string {
	var names []string
	for field := range reflect.TypeFor[audit.Record]().Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		names = append(names, fieldPrefix+strings.ToUpper(name))
	}
	return strings.Join(names, ",")
}

// journalFields decodes one entry. A binary or repeated field, which the server never writes, reads as empty.
func journalFields(line []byte) (fields map[string]string, ok bool) {
	err := json.Unmarshal(line, &fields)
	_, notText := errors.AsType[*json.UnmarshalTypeError](err)
	return fields, err == nil || notText
}
