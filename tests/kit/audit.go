package kit

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"net"
	"net/netip"
	"os"
	"slices"
	"testing"
)

// Record is an audit record, as the JSON Lines file spells it.
type Record struct {
	Time       string `json:"time"`
	Connection string `json:"connection"`
	Event      string `json:"event"`
	Peer       string `json:"peer"`
	PeerPort   int    `json:"peer_port"`
	Proxy      string `json:"proxy"`
	Reason     string `json:"reason"`
	Detail     string `json:"detail"`
	Subject    string `json:"subject"`
	UPN        string `json:"upn"`
	UserID     string `json:"user_id"`
	Serial     string `json:"serial"`
	SPKISHA256 string `json:"spki_sha256"`
	Cipher     string `json:"cipher"`
	Rule       string `json:"rule"`
	Account    string `json:"account"`
	Profile    string `json:"profile"`
	TTY        string `json:"tty"`
	ExitStatus *int   `json:"exit_status"`
	BytesIn    int64  `json:"bytes_in"`
	BytesOut   int64  `json:"bytes_out"`
	DurationMS int64  `json:"duration_ms"`
}

// Story is the records of one connection, in order.
type Story []Record

// Steps returns each record's event and reason, such as "handshake ok".
func (s Story) Steps() []string {
	steps := make([]string, len(s))
	for i, record := range s {
		steps[i] = record.Event + " " + record.Reason
	}
	return steps
}

// Expect fails the test unless Steps gives exactly these.
func (s Story) Expect(t testing.TB, steps ...string) {
	t.Helper()
	if !slices.Equal(s.Steps(), steps) {
		t.Fatalf("audit records are %q, want %q\n%+v", s.Steps(), steps, s)
	}
}

// Event returns the record of an event, or the zero Record.
func (s Story) Event(event string) Record {
	if i := slices.IndexFunc(s, func(r Record) bool { return r.Event == event }); i >= 0 {
		return s[i]
	}
	return Record{}
}

// Endpoint is the client's end of a connection: a *Session or a net.Conn.
type Endpoint interface{ LocalAddr() net.Addr }

// Audit reads a server's audit records.
type Audit struct {
	t    testing.TB
	read func() []Record
}

// NewAudit reads records from any source. read returns all there are so far.
func NewAudit(t testing.TB, read func() []Record) Audit { return Audit{t: t, read: read} }

// FileAudit reads a JSON Lines file, which need not exist yet.
func FileAudit(t testing.TB, path string) Audit {
	return NewAudit(t, func() []Record {
		t.Helper()
		data, err := os.ReadFile(path)
		if !errors.Is(err, fs.ErrNotExist) {
			Check(t, err)
		}
		var records []Record
		for line := range bytes.Lines(data[:bytes.LastIndexByte(data, '\n')+1]) {
			var record Record
			if err := json.Unmarshal(line, &record); err != nil {
				t.Fatalf("audit line %q: %v", line, err)
			}
			records = append(records, record)
		}
		return records
	})
}

// Records returns every record so far.
func (a Audit) Records() []Record { return a.read() }

// WaitRecord waits for the first record that match accepts.
func (a Audit) WaitRecord(match func(Record) bool) Record {
	a.t.Helper()
	var records []Record
	if !Poll(func() bool { records = a.read(); return slices.ContainsFunc(records, match) }) {
		a.t.Fatalf("gave up waiting for an audit record; there are %q", Story(records).Steps())
	}
	return records[slices.IndexFunc(records, match)]
}

// WaitEvent waits for a connection's record of an event.
func (a Audit) WaitEvent(client Endpoint, event string) Record {
	a.t.Helper()
	peer := netip.MustParseAddrPort(client.LocalAddr().String())
	return a.WaitRecord(func(r Record) bool {
		return r.Event == event && r.Peer == peer.Addr().String() && r.PeerPort == int(peer.Port())
	})
}

// Story waits for a connection to close and returns its records.
func (a Audit) Story(client Endpoint) Story {
	a.t.Helper()
	return a.story(a.WaitEvent(client, "close").Connection)
}

// Stories waits until at least count connections have closed, and returns
// their records in the order of closing. It serves when another program is the
// client.
func (a Audit) Stories(count int) []Story {
	a.t.Helper()
	var stories []Story
	closed := func() bool {
		stories = nil
		open := map[string]Story{}
		for _, r := range a.read() {
			open[r.Connection] = append(open[r.Connection], r)
			if r.Event == "close" {
				stories = append(stories, open[r.Connection])
			}
		}
		return len(stories) >= count
	}
	if !Poll(closed) {
		a.t.Fatalf("%d connections have closed, want %d", len(stories), count)
	}
	return stories
}

func (a Audit) story(connection string) Story {
	return slices.DeleteFunc(a.read(), func(r Record) bool { return r.Connection != connection })
}
