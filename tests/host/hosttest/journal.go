package hosttest

import (
	"encoding/json"
	"strconv"
	"strings"

	"telnetsd/tests/kit"
)

// Journal returns the entries that journalctl selects with these arguments.
// Fields that are not plain text keep their JSON spelling.
func (h *Host) Journal(arguments string) []map[string]string {
	h.t.Helper()
	var entries []map[string]string
	for line := range strings.Lines(h.Run("journalctl --quiet --all --output json " + arguments + " 2>/dev/null")) {
		var fields map[string]json.RawMessage
		kit.Check(h.t, json.Unmarshal([]byte(line), &fields))
		entry := map[string]string{}
		for name, value := range fields {
			var text string
			if json.Unmarshal(value, &text) != nil {
				text = string(value)
			}
			entry[name] = text
		}
		entries = append(entries, entry)
	}
	return entries
}

func (h *Host) journalRecords() []kit.Record {
	h.t.Helper()
	var records []kit.Record
	for _, entry := range h.Journal("--identifier telnetsd") {
		if entry["TELNETS_EVENT"] != "" {
			records = append(records, record(entry))
		}
	}
	return records
}

func record(entry map[string]string) kit.Record {
	text := func(name string) string { return entry["TELNETS_"+name] }
	number := func(name string) int64 {
		n, _ := strconv.ParseInt(text(name), 10, 64) // An absent field is 0.
		return n
	}
	r := kit.Record{
		Connection: text("CONNECTION"), Event: text("EVENT"), Peer: text("PEER"), PeerPort: int(number("PEER_PORT")),
		Reason: text("REASON"), Detail: text("DETAIL"), Proxy: text("PROXY"),
		Subject: text("SUBJECT"), Serial: text("SERIAL"), SPKISHA256: text("SPKI_SHA256"), Cipher: text("CIPHER"),
		UPN: text("UPN"), UserID: text("USER_ID"),
		Rule: text("RULE"), Account: text("ACCOUNT"), Profile: text("PROFILE"), TTY: text("TTY"),
		BytesIn: number("BYTES_IN"), BytesOut: number("BYTES_OUT"), DurationMS: number("DURATION_MS"),
	}
	if text("EXIT_STATUS") != "" {
		r.ExitStatus = new(int(number("EXIT_STATUS")))
	}
	return r
}

// StopJournal stops journald and its sockets, so that nothing restarts it.
func (h *Host) StopJournal() {
	h.t.Helper()
	h.Run(`systemctl mask --runtime systemd-journald.socket systemd-journald-dev-log.socket systemd-journald.service
		systemctl stop 'systemd-journald*'`)
}
