// Package audit writes the trail of a connection to the journal (or syslog)
// and to a JSON Lines file. It is not a public API.
package audit

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"telnetsd/conf/reason"
	"telnetsd/conf/text"
)

const (
	// Identifier is the SYSLOG_IDENTIFIER of every record.
	Identifier  = "telnetsd"
	fieldPrefix = "TELNETS_"
	// maxText bounds each text field, in bytes.
	maxText = 2048
)

// SIDCheck says how a certificate's SID compares with that of its holder's account.
type SIDCheck string

// The values of the field sid_check, which is left out if the certificate has no SID.
const (
	SIDEqual       SIDCheck = "equal"
	SIDDifferent   SIDCheck = "different"
	SIDNotCompared SIDCheck = "not compared"
)

// Record is one event of a connection. A field that is not known is left out.
type Record struct {
	Time       time.Time    `json:"time"`
	Connection string       `json:"connection"`
	Event      reason.Stage `json:"event"`
	Peer       string       `json:"peer"`
	PeerPort   int          `json:"peer_port"`
	Proxy      string       `json:"proxy,omitempty"`
	Reason     reason.Code  `json:"reason,omitempty"`
	Detail     string       `json:"detail,omitempty"`
	Subject    string       `json:"subject,omitempty"`
	UPN        string       `json:"upn,omitempty"`
	UserID     string       `json:"user_id,omitempty"`
	SID        string       `json:"sid,omitempty"`
	SIDCheck   SIDCheck     `json:"sid_check,omitempty"`
	Serial     string       `json:"serial,omitempty"`
	SPKISHA256 string       `json:"spki_sha256,omitempty"`
	Cipher     string       `json:"cipher,omitempty"`
	Rule       string       `json:"rule,omitempty"`
	Account    string       `json:"account,omitempty"`
	Holder     string       `json:"holder,omitempty"`
	Profile    string       `json:"profile,omitempty"`
	TTY        string       `json:"tty,omitempty"`
	ExitStatus *int64       `json:"exit_status,omitempty"`
	BytesIn    *int64       `json:"bytes_in,omitempty"`
	BytesOut   *int64       `json:"bytes_out,omitempty"`
	DurationMS *int64       `json:"duration_ms,omitempty"`
}

// texts returns the text fields by their names in the journal, without the prefix.
func (r *Record) texts() map[string]*string {
	return map[string]*string{
		"CONNECTION": &r.Connection, "EVENT": (*string)(&r.Event), "PEER": &r.Peer, "PROXY": &r.Proxy,
		"REASON": (*string)(&r.Reason), "DETAIL": &r.Detail, "SUBJECT": &r.Subject,
		"UPN": &r.UPN, "USER_ID": &r.UserID, "SID": &r.SID, "SID_CHECK": (*string)(&r.SIDCheck),
		"SERIAL": &r.Serial, "SPKI_SHA256": &r.SPKISHA256, "CIPHER": &r.Cipher,
		"RULE": &r.Rule, "ACCOUNT": &r.Account, "HOLDER": &r.Holder, "PROFILE": &r.Profile, "TTY": &r.TTY,
	}
}

// numbers returns the optional numeric fields, named as in texts.
func (r *Record) numbers() map[string]**int64 {
	return map[string]**int64{
		"EXIT_STATUS": &r.ExitStatus, "BYTES_IN": &r.BytesIn, "BYTES_OUT": &r.BytesOut, "DURATION_MS": &r.DurationMS,
	}
}

func (r *Record) journalFields() map[string]string {
	fields := map[string]string{"MESSAGE_ID": MessageID(r.Event), fieldPrefix + "PEER_PORT": strconv.Itoa(r.PeerPort)}
	for name, field := range r.texts() {
		if *field != "" {
			fields[fieldPrefix+name] = *field
		}
	}
	for name, number := range r.numbers() {
		if *number != nil {
			fields[fieldPrefix+name] = strconv.FormatInt(**number, 10)
		}
	}
	return fields
}

// FromJournal rebuilds a record from the fields of a journal entry.
func FromJournal(fields map[string]string) Record {
	var r Record
	for name, field := range r.texts() {
		*field = Printable(fields[fieldPrefix+name])
	}
	for name, number := range r.numbers() {
		if n, err := strconv.ParseInt(fields[fieldPrefix+name], 10, 64); err == nil {
			*number = &n
		}
	}
	r.PeerPort, _ = strconv.Atoi(fields[fieldPrefix+"PEER_PORT"]) // An absent port reads as zero.
	if micros, err := strconv.ParseInt(fields["__REALTIME_TIMESTAMP"], 10, 64); err == nil {
		r.Time = time.UnixMicro(micros).UTC()
	}
	return r
}

// Message returns the record as one line. What a peer can influence comes last and
// in quotes, so a filter anchored at the start cannot be misled. The line has the
// serial only for a handshake, and the holder only where the account is not their own.
func (r Record) Message() string {
	var b strings.Builder
	fmt.Fprintf(&b, "%s %s peer=%s port=%d connection=%s", r.Event, r.Reason, r.Peer, r.PeerPort, r.Connection)
	holder, serial := r.Holder, r.Serial
	if holder == r.Account {
		holder = ""
	}
	if r.Event != reason.Handshake {
		serial = ""
	}
	for _, field := range [...][2]string{
		{"proxy", r.Proxy}, {"account", r.Account}, {"holder", holder}, {"rule", r.Rule}, {"serial", serial},
		{"subject", r.Subject}, {"upn", r.UPN}, {"detail", r.Detail},
	} {
		name, value := field[0], field[1]
		if value == "" {
			continue
		}
		if name == "subject" || name == "upn" || name == "detail" || strings.ContainsAny(value, " \"=\\") {
			value = strconv.Quote(value)
		}
		b.WriteString(" " + name + "=" + value)
	}
	return b.String()
}

// Charge returns the line that says that one failure was counted against the
// record's peer. It holds no text that the peer chose.
func (r Record) Charge(code reason.Code) string {
	return fmt.Sprintf("charged %s peer=%s port=%d connection=%s", code, r.Peer, r.PeerPort, r.Connection)
}

// MessageID returns the journal's MESSAGE_ID for an event.
func MessageID(event reason.Stage) string {
	return map[reason.Stage]string{
		reason.Connect:   "0ee30909ddbb4540b309162047002ddb",
		reason.Handshake: "ecb408012e364cbbb8c38950236599ed",
		reason.Authorize: "9886d8d22e2d4cbaa59f32975906f236",
		reason.Password:  "a59e7d3ff3d849cfada2bb7d40f997c3",
		reason.Launch:    "2a68cdb9af8340b5af4cd3e55533d590",
		reason.Close:     "179401a8dfcb4f9aa35ae92650846fb2",
	}[event]
}

// Printable makes a field of a record one line of printable text. A field longer
// than maxText is cut there, and ends in "...".
func Printable(field string) string {
	line := text.Printable(field[:min(len(field), 2*maxText)])
	if len(line) <= maxText {
		return line
	}
	return strings.ToValidUTF8(line[:maxText], "") + "..."
}
