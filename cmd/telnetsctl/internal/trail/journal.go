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
	ctx, stop := context.WithCancelCause(context.Background())
	defer stop(nil)
	stalled := time.AfterFunc(journalWait, func() { stop(errJournalStalled) })
	defer stalled.Stop()
	journalctl := exec.CommandContext(ctx, "journalctl", journalQuery(only)...)
	if journalctl.Err == nil {
		journalctl.Err = safepath.CheckProgram(journalctl.Path)
	}
	journalctl.Stderr = os.Stderr
	out, err := journalctl.StdoutPipe()
	if err != nil {
		return 0, err
	}
	if err := journalctl.Start(); err != nil {
		const cure = `without systemd the records are in syslog; add audit { file = "PATH" } to the configuration to read them here`
		return 0, failure.WithHint(fmt.Errorf("cannot read the journal: %w", err), cure)
	}
	wantsMore := true
	err = eachLine(out, func(line []byte) bool {
		stalled.Reset(journalWait)
		if fields, ok := journalFields(line); ok {
			wantsMore = visit(audit.FromJournal(fields), NewestFirst)
		} else {
			damaged++
		}
		return wantsMore
	})
	if !wantsMore || err != nil {
		stop(err)
	}
	if err := cmp.Or(err, journalctl.Wait()); err != nil && wantsMore {
		err = fmt.Errorf("cannot read the journal: journalctl: %w", cmp.Or(context.Cause(ctx), err))
		return damaged, failure.WithHint(err, "%s", j.Elsewhere())
	}
	return damaged, nil
}

// journalQuery returns the arguments of journalctl.
func journalQuery(only ident.Connection) []string {
	// Anyone can log under our identifier, but the journal itself sets _UID.
	args := []string{
		"--reverse", "--output=json", "--output-fields=" + recordFields(), "--all", "--quiet", "--no-pager",
		"SYSLOG_IDENTIFIER=" + audit.Identifier, "_UID=0", "_UID=" + strconv.Itoa(os.Geteuid()),
	}
	for _, event := range reason.Stages() {
		args = append(args, "MESSAGE_ID="+audit.MessageID(event))
	}
	if only != "" {
		args = append(args, "TELNETS_CONNECTION="+string(only))
	}
	return args
}

// recordFields lists the journal's names for the fields of a record. The fields that
// the journal adds of itself are most of an entry, and would take most of the time.
func recordFields() string {
	var names []string
	for field := range reflect.TypeFor[audit.Record]().Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		names = append(names, "TELNETS_"+strings.ToUpper(name))
	}
	return strings.Join(names, ",")
}

// journalFields decodes one entry. A binary or repeated field, which the server never writes, reads as empty.
func journalFields(line []byte) (fields map[string]string, ok bool) {
	err := json.Unmarshal(line, &fields)
	_, notText := errors.AsType[*json.UnmarshalTypeError](err)
	return fields, err == nil || notText
}
