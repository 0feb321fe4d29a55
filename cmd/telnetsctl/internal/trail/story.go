package trail

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/conf/reason"
	"telnetsd/conf/text"
	"telnetsd/handler/audit"
)

// Story is the records of one connection, oldest first.
type Story []audit.Record

// with adds a record. A story that is full keeps its beginning and its last record, so the ending is never lost.
func (s Story) with(r audit.Record, order Order) Story {
	if order == NewestFirst {
		s = slices.Insert(s, 0, r)
	} else {
		s = append(s, r)
	}
	if len(s) > maxRecords {
		s = slices.Delete(s, maxRecords-1, maxRecords)
	}
	return s
}

// Print writes the story as a heading and a table, with one line for each record.
func (s Story) Print(w io.Writer) {
	first := s[0]
	fmt.Fprintf(w, "Connection %s from %s\n", first.Connection,
		text.Printable(report.Endpoint(first.Peer, first.PeerPort)))
	table := report.NewTable(w)
	told := map[string]bool{}
	for _, r := range s {
		// Later records repeat what earlier ones have established.
		news := slices.DeleteFunc(facts(r), func(fact string) bool { return told[fact] })
		for _, fact := range news {
			told[fact] = true
		}
		fmt.Fprintf(table, "  %s\t%s\t%s\t%s\n", report.Timestamp(r.Time), text.Printable(string(r.Event)),
			text.Printable(string(r.Reason)), text.Printable(strings.Join(news, ", ")))
	}
	_ = table.Flush()
	if s[len(s)-1].Event != reason.Close {
		fmt.Fprintf(w, "  No close record yet.\n")
	}
}

func facts(r audit.Record) []string {
	if r.Event == reason.Connect || r.Event == reason.Handshake {
		r.Profile = "" // It plays no part until a rule is chosen.
	}
	var facts []string
	for _, field := range [][2]string{
		{"through ", r.Proxy},
		{"certificate ", r.Subject},
		{"serial ", r.Serial},
		{"", r.Cipher},
		{"rule ", r.Rule},
		{"holder ", r.Holder},
		{"account ", r.Account},
		{"profile ", r.Profile},
		{"on ", r.TTY},
	} {
		if field[1] != "" {
			facts = append(facts, field[0]+field[1])
		}
	}
	if r.ExitStatus != nil {
		facts = append(facts, fmt.Sprint("exit status ", *r.ExitStatus))
	}
	if r.DurationMS != nil {
		facts = append(facts, fmt.Sprint("after ", time.Duration(*r.DurationMS)*time.Millisecond))
	}
	if r.Event == reason.Close && r.BytesIn != nil && r.BytesOut != nil {
		facts = append(facts, fmt.Sprintf("%d bytes in, %d out", *r.BytesIn, *r.BytesOut))
	}
	if r.Detail != "" {
		facts = append(facts, r.Detail)
	}
	return facts
}
