package audit

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/syslog"
	"os"
	"time"

	"github.com/coreos/go-systemd/v22/journal"
	"golang.org/x/sys/unix"

	"telnetsd/conf/reason"
	"telnetsd/conf/safepath"
)

const (
	// systemLogWait bounds the wait for a journal or syslog that takes nothing.
	systemLogWait = 3 * time.Second
	authpriv      = 10 // the syslog facility
)

// Log is where records go. The zero value writes to the system log alone.
type Log struct {
	// File is the JSON Lines file, if any. It is opened for each record, so it
	// can be rotated at any time.
	File string
	// Echo also gets each record's message.
	Echo io.Writer
}

// Write sends a record to the system log, to Echo and to File. Its error is the
// file's when there is a file, and the system log's otherwise.
func (l Log) Write(r Record) error {
	err := l.announce(&r)
	if l.File == "" {
		return err
	}
	return l.appendToFile(r)
}

// WriteAfter is Write, but appends to File in the background, once earlier is closed or
// if it is nil. It returns a channel that is closed when that is over.
func (l Log) WriteAfter(earlier <-chan struct{}, r Record) <-chan struct{} {
	_ = l.announce(&r) // There is nowhere else to report it.
	done := make(chan struct{})
	go func() {
		defer close(done)
		if earlier != nil {
			<-earlier
		}
		if l.File != "" {
			_ = l.appendToFile(r) // It notes its own failure.
		}
	}()
	return done
}

// announce completes a record, and sends it to the system log and to Echo.
func (l Log) announce(r *Record) error {
	r.Time = time.Now().UTC()
	for _, text := range r.texts() {
		*text = Printable(*text)
	}
	priority := journal.PriInfo
	if r.Event != reason.Close && r.Reason.Stage() != "" {
		priority = journal.PriWarning
	}
	if r.Reason == reason.ConfigError || r.Reason == reason.SandboxFailed || r.Reason == reason.GatewayFailed {
		priority = journal.PriErr
	}
	return l.writeSystemLog(priority, r.Message(), r.journalFields())
}

func (l Log) appendToFile(r Record) error {
	_, err := safepath.Within(safepath.MaxWait, l.File, func() (bool, error) { return true, appendLine(l.File, r) })
	if err != nil {
		l.Note("the audit file was not written: " + err.Error())
	}
	return err
}

// Note writes a warning for the operator to the system log. It is not an audit
// record, and a failure is dropped because there is nowhere else to report it.
func (l Log) Note(text string) {
	_ = l.writeSystemLog(journal.PriWarning, Printable(text), map[string]string{})
}

// writeSystemLog writes to Echo, and to the journal or, failing that, to syslog.
func (l Log) writeSystemLog(priority journal.Priority, message string, fields map[string]string) error {
	if l.Echo != nil {
		fmt.Fprintf(l.Echo, "%s: %s\n", Identifier, message)
	}
	fields["SYSLOG_IDENTIFIER"] = Identifier
	fields["SYSLOG_FACILITY"] = fmt.Sprint(authpriv)
	result := make(chan error, 1)
	go func() {
		defer close(result)
		if err := journal.Send(message, priority, fields); err != nil && sendSyslog(priority, message) != nil {
			result <- fmt.Errorf("neither the journal nor syslog takes records: %w", err)
		}
	}()
	select {
	case err := <-result:
		return err
	case <-time.After(systemLogWait):
		return errors.New("the system log has stalled")
	}
}

func sendSyslog(priority journal.Priority, message string) error {
	log, err := syslog.New(syslog.LOG_AUTHPRIV|syslog.Priority(priority), Identifier)
	if err != nil {
		return err
	}
	defer log.Close()
	_, err = io.WriteString(log, message)
	return err
}

// appendLine adds the record in one write, so that lines of different
// connections never mix.
func appendLine(path string, r Record) error {
	line, err := json.Marshal(r)
	if err != nil {
		return err
	}
	file, err := safepath.OpenFile(path, safepath.Log, os.O_WRONLY|os.O_APPEND|os.O_CREATE|unix.O_NONBLOCK, 0o600)
	if err != nil {
		return err
	}
	// A pipe can stall. A plain file takes no deadline.
	_ = file.SetWriteDeadline(time.Now().Add(systemLogWait))
	n, err := file.Write(append(line, '\n'))
	if err != nil && n > 0 {
		dropFragment(file, int64(n))
	}
	return errors.Join(err, file.Close())
}

// dropFragment takes back the part of a line that still fitted on a full disk,
// which would otherwise spoil the next record too.
func dropFragment(file *os.File, length int64) {
	end, _ := file.Seek(0, io.SeekCurrent)
	if info, err := file.Stat(); err == nil && info.Size() == end {
		_ = file.Truncate(end - length)
	}
}
