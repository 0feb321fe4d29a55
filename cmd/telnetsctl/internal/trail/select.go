package trail

import (
	"cmp"
	"container/list"
	"maps"
	"slices"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/conf/reason"
	"telnetsd/handler/audit"
)

const (
	// MaxLast bounds Query.Last.
	MaxLast = 1000
	// maxRecords bounds the records kept of one connection, which has six and one
	// for each further password attempt.
	maxRecords = 32
	// maxUnfinished bounds the bytes kept of connections whose other end has not
	// been read yet. It is room for several thousand sessions that are open at once.
	maxUnfinished = 16 << 20
	// recordOverhead is about what a record takes in memory besides the texts that a client can lengthen.
	recordOverhead = 1 << 10
	// olderRun is how many records in a row must be older than Since to end the search.
	// One would not do, because a machine may write a few before its clock is set.
	olderRun = 1000
)

// Query says which connections to pick.
type Query struct {
	Filter
	// Connection is the only one that is wanted, or "" for all but a balancer's health checks.
	Connection ident.Connection
	// Last is how many of the matching connections are wanted: those whose last records are the latest.
	Last int
	// Open lists the connections that are open now. They meet Since however old their last record is.
	Open map[ident.Connection]bool
}

// Selection is the answer to a Query.
type Selection struct {
	Stories []Story // in the order of their last records
	// Cut means that the filter is set, and matches more connections than Last.
	Cut bool
	// Crowded means that too many connections overlapped to follow them all, so that a story may lack records.
	Crowded bool
	// Begins is the time of the source's first record if that is after Since, so that older ones may be elsewhere.
	Begins  time.Time
	Damaged int // how many of the lines that were read hold no record
}

// Select reads no further back than the answer needs.
func Select(source Source, query Query) (Selection, error) {
	journal, indexed := source.(Journal)
	if !indexed || query.Connection != "" {
		return selectFrom(source, query)
	}
	narrowed, ok, err := journal.narrow(&query)
	if err != nil {
		return Selection{}, err
	} else if !ok {
		return selectFrom(source, query)
	}
	selection, err := selectFrom(narrowed, query)
	selection.Begins = time.Time{} // The connections that were left out may be older.
	if err != nil || query.Since.IsZero() {
		return selection, err
	}
	first, err := journal.begins()
	if first.After(query.Since) && !selection.Cut {
		selection.Begins = first
	}
	return selection, err
}

func selectFrom(source Source, query Query) (Selection, error) {
	s := newSelector(query, source.Chronological())
	damaged, err := source.Walk(query.Connection, s.add)
	for s.unfinished.Len() > 0 {
		s.finish(s.firstUnfinished())
	}
	selection := Selection{Cut: s.cut && query.IsSet(), Crowded: s.crowded, Damaged: damaged}
	if !query.Since.IsZero() && s.earliest.After(query.Since) && query.Connection == "" && s.chronological &&
		!s.stopped {
		selection.Begins = s.earliest
	}
	for _, c := range s.chosen {
		selection.Stories = append(selection.Stories, c.story)
	}
	return selection, err
}

// connection is what has been read of one connection.
type connection struct {
	id    ident.Connection
	story Story
	met   conditions
	// rank is the place of its last record in the input. A higher one is later.
	rank int
	// place and size are set while it is unfinished.
	place *list.Element
	size  int
}

// selector holds a connection from the first record that it reads to the record
// at the other end, and after that only while it is among the latest matches.
type selector struct {
	query         Query
	required      conditions
	position      int
	chronological bool

	known          map[ident.Connection]*connection // those that are unfinished or chosen
	unfinished     list.List                        // of *connection, in the order in which they were met
	unfinishedSize int
	chosen         []*connection // by rank
	cut, crowded   bool

	awaited map[ident.Connection]bool // those that meet Since, and are unfinished or open and yet to be met
	older   int                       // how many records in a row have been older than Since

	earliest time.Time // of all the records that were read
	stopped  bool      // the answer was complete before the input ended
}

func newSelector(query Query, chronological bool) *selector {
	s := &selector{
		query: query, required: query.required(), chronological: chronological,
		known: map[ident.Connection]*connection{}, awaited: map[ident.Connection]bool{},
	}
	maps.Copy(s.awaited, query.Open)
	return s
}

// add is the Visitor.
func (s *selector) add(r audit.Record, order Order) bool {
	s.position += int(order)
	if s.earliest.IsZero() || r.Time.Before(s.earliest) {
		s.earliest = r.Time
	}
	id, err := ident.ParseConnection(r.Connection)
	if err != nil || s.query.Connection != "" && id != s.query.Connection ||
		s.query.Connection == "" && IsHealthCheck(&r) {
		return true
	}
	c := s.known[id]
	if c == nil {
		c = &connection{id: id, rank: s.position, met: bySince.when(s.query.Open[id])}
		c.place, s.known[id] = s.unfinished.PushBack(c), c
	}
	c.story = c.story.with(r, order)
	c.met |= s.query.metBy(&r)
	if s.older++; !r.Time.Before(s.query.Since) {
		s.older = 0
	}
	if c.place != nil {
		size := recordOverhead + len(r.Subject) + len(r.UPN) + len(r.UserID) + len(r.Detail)
		c.rank, c.size, s.unfinishedSize = max(c.rank, s.position), c.size+size, s.unfinishedSize+size
		if c.met&bySince != 0 {
			s.awaited[id] = true
		}
		if order == OldestFirst && r.Event == reason.Close || order == NewestFirst && r.Event == reason.Connect {
			s.finish(c)
		}
	}
	for s.unfinishedSize > maxUnfinished {
		s.crowded = true
		s.finish(s.firstUnfinished())
	}
	s.stopped = order == NewestFirst && s.answered()
	return !s.stopped
}

func (s *selector) firstUnfinished() *connection {
	c, _ := s.unfinished.Front().Value.(*connection)
	return c
}

// finish keeps a connection if it is among the latest matches, and otherwise forgets it.
func (s *selector) finish(c *connection) {
	s.unfinished.Remove(c.place)
	delete(s.awaited, c.id)
	c.place, s.unfinishedSize = nil, s.unfinishedSize-c.size
	if c.met&s.required != s.required {
		delete(s.known, c.id)
		return
	}
	i, _ := slices.BinarySearchFunc(s.chosen, c, func(a, b *connection) int { return cmp.Compare(a.rank, b.rank) })
	s.chosen = slices.Insert(s.chosen, i, c)
	if len(s.chosen) > s.query.Last {
		delete(s.known, s.chosen[0].id)
		s.chosen[0], s.chosen, s.cut = nil, s.chosen[1:], true
	}
}

// answered reports whether older records can no longer change the selection.
func (s *selector) answered() bool {
	switch {
	case s.query.Connection != "":
		return len(s.chosen) > 0
	case s.chronological && s.older >= olderRun && len(s.awaited) == 0:
		return true
	case len(s.chosen) == 0, len(s.chosen) < s.query.Last, s.required != 0 && !s.cut, s.crowded:
		return false
	}
	return s.unfinished.Len() == 0 || s.firstUnfinished().rank < s.chosen[0].rank
}

// IsHealthCheck reports whether a record is the only one of a balancer's health check.
func IsHealthCheck(r *audit.Record) bool {
	return r.Event == reason.Close && r.Reason == reason.ClientClosed && r.Proxy != "" && r.Proxy == r.Peer
}
