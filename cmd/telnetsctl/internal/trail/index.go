package trail

import (
	"maps"
	"slices"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/handler/audit"
)

// maxMatches bounds the values that journalctl is given for one field, since it tries each at every entry.
// A filter that more connections meet is soon answered by reading the latest records.
const maxMatches = 2000

// maxTries bounds the product of the connections that journalctl is given and those that are to be read.
const maxTries = 600_000

// narrowedJournal is the records of some connections.
type narrowedJournal struct {
	Journal
	connections []ident.Connection
}

// Walk implements Source.
func (n narrowedJournal) Walk(_ ident.Connection, visit Visitor) (damaged int, err error) {
	if len(n.connections) == 0 {
		return 0, nil
	}
	return n.walk(matches("CONNECTION", n.connections), visit)
}

// narrow has the journal's own index find the connections that meet one field of the filter. It reports false
// if no field leaves few enough. The selector still judges each connection by the whole filter.
func (j Journal) narrow(query *Query) (_ narrowedJournal, ok bool, _ error) {
	f, limit := &query.Filter, min(maxMatches, maxTries/max(query.Last, 1))
	for _, field := range [][]string{
		matches("SERIAL", f.Serials), matches("HOLDER", f.Holders), matches("ACCOUNT", f.Accounts),
		matches("REASON", f.Reasons),
	} {
		if len(field) == 0 {
			continue
		}
		if narrowed, ok, err := j.having(field, limit); ok || err != nil {
			return narrowed, ok, err
		}
	}
	if f.From == nil {
		return narrowedJournal{}, false, nil
	}
	var peers []string
	err := j.run([]string{"--field=" + fieldPrefix + "PEER"}, func(line []byte) bool {
		if f.hasAddress(string(line)) {
			peers = append(peers, string(line))
		}
		return len(peers) <= maxMatches
	})
	if err != nil || len(peers) == 0 || len(peers) > maxMatches {
		return narrowedJournal{}, len(peers) == 0, err
	}
	return j.having(matches("PEER", peers), limit)
}

// having finds the connections that have a record with any of the matches, unless they are more than limit.
func (j Journal) having(field []string, limit int) (_ narrowedJournal, ok bool, _ error) {
	const name = fieldPrefix + "CONNECTION"
	found := map[ident.Connection]bool{}
	err := j.run(journalQuery(name, field), func(line []byte) bool {
		fields, _ := journalFields(line)
		if id, err := ident.ParseConnection(fields[name]); err == nil {
			found[id] = true
		}
		return len(found) <= limit
	})
	return narrowedJournal{j, slices.Collect(maps.Keys(found))}, len(found) <= limit, err
}

// begins returns the time of the journal's first record, or zero if it has none.
func (j Journal) begins() (first time.Time, err error) {
	err = j.run(journalQuery(fieldPrefix+"CONNECTION", nil), func(line []byte) bool {
		fields, _ := journalFields(line)
		first = audit.FromJournal(fields).Time
		return first.IsZero()
	})
	return first, err
}

// matches spells the values of a field for journalctl, which takes an entry that has any of them.
func matches[T ~string](field string, values []T) (args []string) {
	for _, value := range values {
		args = append(args, fieldPrefix+field+"="+string(value))
	}
	return args
}
