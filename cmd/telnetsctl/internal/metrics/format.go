package metrics

import (
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"telnetsd/conf/text"
)

// Family is one metric with all its series. Every metric is a gauge.
type Family struct {
	Name    string   `json:"name"`
	Help    string   `json:"help"`
	Samples []Sample `json:"samples"`
}

// Sample is one series and its value.
type Sample struct {
	Labels Labels `json:"labels,omitempty"`
	Value  int64  `json:"value"`
}

// Labels tells the series of a family apart.
type Labels map[string]string

var labelEscapes = strings.NewReplacer(`\`, `\\`, `"`, `\"`)

// String spells the labels as the text format does. Printable text has no line break, and is valid UTF-8.
func (l Labels) String() string {
	if len(l) == 0 {
		return ""
	}
	var pairs []string
	for _, name := range slices.Sorted(maps.Keys(l)) {
		pairs = append(pairs, name+`="`+labelEscapes.Replace(text.Printable(l[name]))+`"`)
	}
	return "{" + strings.Join(pairs, ",") + "}"
}

// Print writes the families in Prometheus's text format.
func Print(w io.Writer, families []Family) {
	for _, f := range families {
		fmt.Fprintf(w, "# HELP %s %s\n# TYPE %[1]s gauge\n", f.Name, f.Help)
		for _, s := range f.Samples {
			fmt.Fprintf(w, "%s%s %d\n", f.Name, s.Labels, s.Value)
		}
	}
}

// A gauge gathers the samples of one family.
type gauge struct {
	Family
	index map[string]int // of each series in Samples, by its labels
}

func newGauge(name, help string) *gauge {
	return &gauge{Family{Name: "telnetsd_" + name, Help: help}, map[string]int{}}
}

// set adds a series. Of two with the same labels it keeps the lower value, which is
// the earlier date or the failure: a repeated series would spoil the whole file.
func (g *gauge) set(labels Labels, value int64) {
	key := labels.String()
	if i, repeated := g.index[key]; repeated {
		g.Samples[i].Value = min(g.Samples[i].Value, value)
		return
	}
	g.index[key] = len(g.Samples)
	g.Samples = append(g.Samples, Sample{labels, value})
}

// setOK adds a series that is 1 if err is nil, and otherwise 0.
func (g *gauge) setOK(labels Labels, err error) {
	if err == nil {
		g.set(labels, 1)
	} else {
		g.set(labels, 0)
	}
}
