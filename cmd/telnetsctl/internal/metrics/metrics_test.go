package metrics

import (
	"strings"
	"testing"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/trail"
	"telnetsd/conf/reason"
	"telnetsd/handler/audit"
	"telnetsd/tests/kit"
)

func TestARepeatedSeriesIsPrintedOnceWithTheLowerValue(t *testing.T) {
	g := newGauge("x", "Help.")
	g.set(Labels{"b": "\"\n\xff", "a": "1"}, 7)
	g.set(Labels{"a": "1", "b": "\"\n\xff"}, 5)
	g.set(nil, 1)
	var out strings.Builder
	Print(&out, []Family{g.Family})
	kit.Equal(t, out.String(), `# HELP telnetsd_x Help.
# TYPE telnetsd_x gauge
telnetsd_x{a="1",b="\"\\n�"} 5
telnetsd_x 1
`)
}

// endless is a trail with a refusal at every step back from now.
type endless struct {
	trail.File
	now  time.Time
	step time.Duration
}

func (e endless) Walk(_ ident.Connection, visit trail.Visitor) (int, error) {
	r := audit.Record{Time: e.now, Event: reason.Close, Reason: reason.NotTLS}
	for visit(r, trail.NewestFirst) {
		r.Time = r.Time.Add(-e.step)
	}
	return 0, nil
}

func TestTheCountEndsAtTheWindowOrSaysHowFarItGot(t *testing.T) {
	now := time.Now()
	since := now.Add(-time.Hour)
	quiet, _ := count(endless{now: now, step: time.Second}, since)
	kit.Equal(t, quiet.byReason[reason.NotTLS], 3601)
	kit.Equal(t, quiet.since, since)
	flood, _ := count(endless{now: now, step: time.Millisecond}, since)
	kit.Equal(t, flood.byReason[reason.NotTLS], maxRecent)
	kit.Equal(t, now.Sub(flood.since), (maxRecent-1)*time.Millisecond)
}
