package trail

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/conf/reason"
	"telnetsd/handler/audit"
	"telnetsd/tests/kit"
)

var start = time.Date(2026, 1, 2, 3, 0, 0, 0, time.UTC)

func id(n int) ident.Connection { return ident.Connection(fmt.Sprintf("%016x", n)) }

// record makes an event of connection n, so many minutes after start.
func record(n, minute int, event reason.Stage, edit ...func(*audit.Record)) audit.Record {
	r := audit.Record{
		Time: start.Add(time.Duration(minute) * time.Minute), Connection: string(id(n)), Event: event,
		Reason: reason.OK, Peer: "192.0.2.1",
	}
	for _, e := range edit {
		e(&r)
	}
	return r
}

// memory is a Source that counts the records that were asked for.
type memory struct {
	File
	records []audit.Record
	order   Order
	read    int
}

func (m *memory) Walk(_ ident.Connection, visit Visitor) (int, error) {
	walk := slices.All(m.records)
	if m.order == NewestFirst {
		walk = slices.Backward(m.records)
	}
	for _, r := range walk {
		if m.read++; !visit(r, m.order) {
			break
		}
	}
	return 0, nil
}

// inBothOrders returns the selection, which must not depend on the order of reading.
func inBothOrders(t *testing.T, records []audit.Record, query Query) Selection {
	t.Helper()
	forward, _ := Select(&memory{records: records, order: OldestFirst}, query)
	backward, _ := Select(&memory{records: records, order: NewestFirst}, query)
	if !reflect.DeepEqual(forward, backward) {
		t.Fatalf("oldest first gives %+v\nnewest first gives %+v", forward, backward)
	}
	return forward
}

// outline spells each story as its connection's number and its length.
func outline(s Selection) string {
	var parts []string
	for _, story := range s.Stories {
		parts = append(parts, fmt.Sprint(strings.TrimLeft(story[0].Connection, "0"), "x", len(story)))
	}
	return strings.Join(parts, " ")
}

func parse(args ...string) (Filter, error) {
	var f Filter
	flags := cli.NewFlagSet()
	f.DeclareFlags(flags, start.Add(100*time.Minute))
	return f, flags.Parse(args)
}

func TestFiltersSelectWholeConnections(t *testing.T) {
	far := func(r *audit.Record) { r.Peer = "2001:db8::1" }
	records := []audit.Record{
		record(1, 0, reason.Connect),
		record(1, 1, reason.Handshake, func(r *audit.Record) { r.Serial = "1f" }),
		record(1, 1, reason.Launch, func(r *audit.Record) { r.Account, r.Holder = "deploy", "ann" }),
		record(2, 10, reason.Connect, far),
		record(2, 10, reason.Password, far, func(r *audit.Record) { r.Reason = reason.PasswordFailed }),
		record(2, 11, reason.Launch, far, func(r *audit.Record) { r.Account = "ann" }),
		record(2, 20, reason.Close, far, func(r *audit.Record) { r.Reason = reason.ShellExit }),
		record(3, 30, reason.Connect),
		record(4, 40, reason.Close, func(r *audit.Record) { r.Reason, r.Proxy = reason.ClientClosed, r.Peer }),
		record(1, 90, reason.Close, func(r *audit.Record) { r.Reason = reason.Killed }),
		record(5, 95, reason.Close, func(r *audit.Record) { r.DurationMS = new(int64(10 * 60_000)) }),
	}
	for args, want := range map[string]string{
		"":                                  "2x4 3x1 1x4 5x1",
		"--account=deploy":                  "1x4",
		"--account=dep":                     "",
		"--account=ann":                     "2x4",
		"--account=ann --account=deploy":    "2x4 1x4",
		"--holder=ann":                      "1x4",
		"--serial=0x00:1F":                  "1x4",
		"--serial=1":                        "",
		"--serial=1f --reason=killed":       "1x4",
		"--serial=1f --reason=shell_exit":   "",
		"--reason=password_failed":          "2x4",
		"--from=2001:DB8:0::1":              "2x4",
		"--from=::ffff:192.0.2.1":           "3x1 1x4 5x1",
		"--from=192.0.2.77/24":              "3x1 1x4 5x1",
		"--from=::ffff:192.0.2.0/120":       "3x1 1x4 5x1",
		"--from=192.0.2.10":                 "",
		"--since=7m":                        "5x1",
		"--since=1d":                        "2x4 3x1 1x4 5x1",
		"--since=2026-01-02T03:20:00Z":      "2x4 3x1 1x4 5x1",
		"--until=2026-01-02T04:10:00+01:00": "2x4 1x4",
		"--until=2026-01-02":                "",
		"--since=50m --until=45m":           "1x4", // It has no record then, but was open.
		"--since=14m --until=13m":           "1x4 5x1",
	} {
		filter, err := parse(strings.Fields(args)...)
		kit.Check(t, err)
		if got := outline(inBothOrders(t, records, Query{Filter: filter, Last: 10})); got != want {
			t.Errorf("%q selects %q, want %q", args, got, want)
		}
	}
	stillOpen := Query{Filter: Filter{Since: start.Add(93 * time.Minute)}, Last: 10}
	stillOpen.Open = map[ident.Connection]bool{id(3): true}
	kit.Equal(t, outline(inBothOrders(t, records, stillOpen)), "3x1 5x1")
	kit.Equal(t, outline(inBothOrders(t, records, Query{Connection: id(4), Last: 1})), "4x1")
}

func TestBadFiltersAreRefused(t *testing.T) {
	for _, arg := range []string{
		"--account=", "--holder=", "--serial=", "--serial=xyz", "--from=example.com", "--from=192.0.2.1:22",
		"--reason=unmaped", "--reason=", "--since=", "--since=-1h", "--since=5", "--until=2026-13-01",
		"--since=99999999d", "--until=0001-01-01",
	} {
		if _, err := parse(arg); err == nil {
			t.Errorf("%s was accepted", arg)
		}
	}
}

func TestATimeIsReadInTheLocalZoneAsItIsPrinted(t *testing.T) {
	now := start.In(time.FixedZone("east", 2*60*60))
	got, err := parseTime("2026-01-02 05:00:00", now)
	kit.Check(t, err)
	kit.Equal(t, got.Equal(start), true)
	late := record(1, 0, reason.Connect, func(r *audit.Record) { r.Time = r.Time.Add(700 * time.Millisecond) })
	kit.Equal(t, outline(inBothOrders(t, []audit.Record{late}, Query{Filter: Filter{Until: got}, Last: 1})), "1x1")
}

// TestSelectionAgreesWithSortingEverything compares random overlapping connections with the obvious way.
func TestSelectionAgreesWithSortingEverything(t *testing.T) {
	for seed := range uint64(300) {
		random := rand.New(rand.NewPCG(seed, 0))
		var records []audit.Record
		stories, byEnd := map[int]Story{}, []int{}
		for range 80 {
			n, event := 1+random.IntN(25), []reason.Stage{reason.Launch, reason.Close}[random.IntN(2)]
			if len(stories[n]) == 0 {
				event = reason.Connect
			} else if stories[n][len(stories[n])-1].Event == reason.Close {
				continue
			}
			r := record(n, len(records), event, func(r *audit.Record) { r.Account = fmt.Sprint(random.IntN(4)) })
			records, stories[n] = append(records, r), append(stories[n], r)
			byEnd = append(slices.DeleteFunc(byEnd, func(m int) bool { return m == n }), n)
		}
		query := Query{Last: 1 + random.IntN(15)}
		if seed%2 == 0 {
			query.Accounts = []ident.Account{"0"}
		}
		var want Selection
		for _, n := range byEnd {
			if !query.IsSet() || slices.ContainsFunc(stories[n], func(r audit.Record) bool { return r.Account == "0" }) {
				want.Stories = append(want.Stories, stories[n])
			}
		}
		want.Cut = query.IsSet() && len(want.Stories) > query.Last
		want.Stories = want.Stories[max(0, len(want.Stories)-query.Last):]
		if got := inBothOrders(t, records, query); !reflect.DeepEqual(got, want) {
			t.Fatalf("seed %d: got %s (cut %v), want %s (cut %v)", seed, outline(got), got.Cut, outline(want), want.Cut)
		}
	}
}

func TestNoMoreIsReadThanTheAnswerNeeds(t *testing.T) {
	source := &memory{order: NewestFirst}
	for n := range 5000 {
		source.records = append(source.records, record(n+1, n, reason.Connect), record(n+1, n, reason.Close))
	}
	found, _ := Select(source, Query{Last: MaxLast})
	kit.Equal(t, len(found.Stories), MaxLast)
	kit.Equal(t, source.read, 2*MaxLast)
}

func TestSinceEndsTheSearchOnlyWhenNothingOlderCanMatter(t *testing.T) {
	var records []audit.Record
	for n := range 5000 {
		records = append(records, record(n+10, n, reason.Connect), record(n+10, n, reason.Close))
	}
	records[2000], records[4000] = record(1, 1000, reason.Connect), record(2, 2000, reason.Connect)
	// Connection 2 ends in the period, and 3 has a record from before the clock was set.
	records = append(records, record(2, 6000, reason.Close), record(3, -9999, reason.Connect))
	for _, c := range []struct {
		configured bool
		open       map[ident.Connection]bool
		want       string
		read       int
	}{
		{true, nil, "2x2", len(records) - 4000},
		{true, map[ident.Connection]bool{id(1): true}, "1x1 2x2", len(records) - 2000},
		{false, nil, "2x2", len(records)},
	} {
		source := &memory{File: File{Configured: c.configured}, records: records, order: NewestFirst}
		found, _ := Select(source, Query{Filter: Filter{Since: start.Add(5500 * time.Minute)}, Last: 10, Open: c.open})
		kit.Equal(t, outline(found), c.want)
		kit.Equal(t, source.read, c.read)
	}
}

func TestALongStoryKeepsItsBeginningAndItsEnd(t *testing.T) {
	records := []audit.Record{record(1, 0, reason.Connect)}
	for minute := range 100 {
		records = append(records, record(1, minute, reason.Password))
	}
	records = append(records, record(1, 100, reason.Close))
	story := inBothOrders(t, records, Query{Last: 1}).Stories[0]
	kit.Equal(t, reflect.DeepEqual(story, append(Story(records[:maxRecords-1:maxRecords-1]), records[101])), true)
}

func TestConnectionsThatNeverEndDoNotFillTheMemory(t *testing.T) {
	s := newSelector(Query{Last: 3}, false)
	for n := range 3 * maxUnfinished / recordOverhead {
		s.add(record(n+1, n, reason.Connect), OldestFirst)
	}
	kit.Equal(t, len(s.known), maxUnfinished/recordOverhead+3)
	kit.Equal(t, s.crowded, true)
}

func TestLinesAreTheSameInBothDirections(t *testing.T) {
	sizes := []int{0, 1, 2, 300, maxLine / 2, maxLine - 2, maxLine - 1, maxLine, maxLine + 1, 2 * maxLine, 3*maxLine + 7}
	for seed := range uint64(200) {
		random := rand.New(rand.NewPCG(seed, 0))
		var lines, want, forward, backward []string
		for i := range random.IntN(8) {
			line := strings.Repeat(fmt.Sprint(i), sizes[random.IntN(len(sizes))])
			if lines = append(lines, line); len(line) >= maxLine {
				want = append(want, "")
			} else if line != "" {
				want = append(want, line)
			}
		}
		input := strings.Join(lines, "\n")
		into := func(got *[]string) lineVisitor {
			return func(line []byte) bool { *got = append(*got, string(line)); return true }
		}
		kit.Check(t, eachLine(strings.NewReader(input), into(&forward)))
		kit.Check(t, eachLineBackward(strings.NewReader(input), int64(len(input)), into(&backward)))
		slices.Reverse(backward)
		if !slices.Equal(forward, want) || !slices.Equal(backward, want) {
			t.Fatalf("seed %d: %d lines forward and %d backward, want %d", seed, len(forward), len(backward), len(want))
		}
	}
}

func TestAJournalEntryWithABinaryFieldKeepsItsOtherFields(t *testing.T) {
	fields, ok := journalFields([]byte(`{"A":[1,2],"TELNETS_ACCOUNT":"ann","B":null}`))
	kit.Equal(t, ok, true)
	kit.Equal(t, fields["TELNETS_ACCOUNT"], "ann")
	kit.Equal(t, fields["A"], "")
}

// The journal is asked only for these fields, so each text and number of a record must be among them.
func TestEveryFieldOfARecordIsAskedOfTheJournal(t *testing.T) {
	fields := map[string]string{"__REALTIME_TIMESTAMP": "1"}
	for name := range strings.SplitSeq(recordFields(), ",") {
		fields[name] = "1"
	}
	for field, value := range reflect.ValueOf(audit.FromJournal(fields)).Fields() {
		if value.IsZero() {
			t.Errorf("%s is lost", field.Name)
		}
	}
}

func TestASourceThatBeginsAfterSinceSaysSo(t *testing.T) {
	records := []audit.Record{record(1, 10, reason.Connect), record(1, 20, reason.Close)}
	for minute, want := range map[int]time.Time{5: records[0].Time, 10: {}, 15: {}} {
		source := &memory{File: File{Configured: true}, records: records, order: NewestFirst}
		since := start.Add(time.Duration(minute) * time.Minute)
		found, err := Select(source, Query{Filter: Filter{Since: since}, Last: 10})
		kit.Check(t, err)
		kit.Equal(t, found.Begins, want)
	}
}
