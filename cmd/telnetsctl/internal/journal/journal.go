// Package journal leaves a record in the system log of each change that telnetsctl makes
// to who can log in. The message says everything, since syslog keeps no fields.
package journal

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"log/syslog"
	"os"
	"os/user"
	"strconv"
	"time"

	systemd "github.com/coreos/go-systemd/v22/journal"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/conf/text"
)

const (
	identifier = "telnetsctl"
	// stallWait bounds the wait for a system log that takes nothing.
	stallWait = 3 * time.Second
	// noLoginUID is the login uid of a process that no login has started.
	noLoginUID = "4294967295"
)

// Action is the command that made a change.
type Action string

// The actions, as the field TELNETS_ACTION spells them.
const (
	Init    Action = "init"
	Issue   Action = "issue"
	Revoke  Action = "revoke"
	Renew   Action = "renew"
	Restore Action = "restore"
	Fetch   Action = "fetch"
)

// Event is one change.
type Event struct {
	Action Action
	Name   string       // of the account, the server or the CA
	Serial ident.Serial // "" if the change concerns no one certificate
	Text   string       // what was done, with the name and the serial
}

// Signed is the event of a new certificate.
func Signed(action Action, e ca.Entry) Event {
	return Event{action, e.Name, e.Serial, fmt.Sprintf("signed the %s certificate of %s, serial %s, valid until %s",
		e.Kind, e.Name, e.Serial, e.NotAfter.UTC().Format(time.RFC3339))}
}

// Revoked is the event of a certificate that has been put on the CRL.
func Revoked(action Action, e ca.Entry) Event {
	return Event{action, e.Name, e.Serial, fmt.Sprintf("revoked the %s certificate of %s, serial %s",
		e.Kind, cmp.Or(e.Name, "an unknown holder"), e.Serial)}
}

// Published is the event of a new CRL of the built-in CA.
func Published(action Action, crl ca.CRL) Event {
	event := Event{Action: action,
		Text: fmt.Sprintf("wrote %s: CRL number %d, %d revoked", crl.File, crl.Number, crl.Revoked)}
	for _, warning := range crl.Warnings {
		event.Text += "; " + warning
	}
	return event
}

// Write sends the events to the journal or, failing that, to syslog. The change has been
// made, so a failure is only a warning on out, and a machine with neither log gets none.
func Write(out *report.Printer, events ...Event) {
	systemLog{journal: systemd.Send, syslogPath: "/dev/log", wait: stallWait}.write(out, events)
}

type systemLog struct {
	journal    func(message string, priority systemd.Priority, fields map[string]string) error
	syslogPath string
	wait       time.Duration
}

func (l systemLog) write(out *report.Printer, events []Event) {
	caller := namedCaller()
	for _, event := range events {
		sent := make(chan error, 1)
		go func() { sent <- l.send(event, caller) }()
		var err error
		select {
		case err = <-sent:
		case <-time.After(l.wait):
			err = errors.New("it has stalled")
		}
		if err != nil {
			out.Warnf("the system log has no full record of this command: %v", err)
			return
		}
	}
}

func (l systemLog) send(e Event, caller string) error {
	message := text.Printable(fmt.Sprintf("%s by %s: %s", e.Action, caller, e.Text))
	fields := map[string]string{
		"SYSLOG_IDENTIFIER": identifier, "SYSLOG_FACILITY": strconv.Itoa(int(syslog.LOG_AUTHPRIV >> 3)),
		"TELNETS_ACTION": string(e.Action),
	}
	if e.Name != "" {
		fields["TELNETS_NAME"] = text.Printable(e.Name)
	}
	if e.Serial != "" {
		fields["TELNETS_SERIAL"] = string(e.Serial)
	}
	if l.journal(message, systemd.PriNotice, fields) == nil {
		return nil
	}
	const priority = syslog.LOG_AUTHPRIV | syslog.LOG_NOTICE
	writer, err := syslog.Dial("unixgram", l.syslogPath, priority, identifier)
	if err != nil {
		writer, err = syslog.Dial("unix", l.syslogPath, priority, identifier)
	}
	if errors.Is(err, fs.ErrNotExist) {
		return nil
	} else if err != nil {
		return err
	}
	defer writer.Close()
	return writer.Notice(message)
}

// Caller says who ran this command, by uid.
func Caller() string {
	return describeCaller(func(uid string) string { return "uid " + uid })
}

// namedCaller adds the names, which outlast an account, and the login that the kernel traces the command to.
func namedCaller() string {
	who := describeCaller(named)
	data, _ := os.ReadFile("/proc/self/loginuid")
	login := string(data)
	if login != "" && login != noLoginUID && login != cmp.Or(os.Getenv("SUDO_UID"), strconv.Itoa(os.Getuid())) {
		who += ", logged in as " + named(login)
	}
	return who
}

func describeCaller(spell func(uid string) string) string {
	who := spell(strconv.Itoa(os.Getuid()))
	if uid, err := strconv.Atoi(os.Getenv("SUDO_UID")); err == nil {
		who += ", through sudo from " + spell(strconv.Itoa(uid))
	}
	return who
}

// named asks no directory, which could hang: without cgo, package user reads only /etc/passwd.
func named(uid string) string {
	if name := os.Getenv("SUDO_USER"); name != "" && uid == os.Getenv("SUDO_UID") {
		return name + " (uid " + uid + ")"
	}
	if account, err := user.LookupId(uid); err == nil {
		return account.Username + " (uid " + uid + ")"
	}
	return "uid " + uid
}
