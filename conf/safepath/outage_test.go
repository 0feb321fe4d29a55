package safepath

import (
	"testing"
	"time"
)

// A mount that hung for a day is detached and mounted anew. The calls that are stuck in the old one never return.
func TestAPathThatAnswersAgainIsTriedWithinTheLongestPause(t *testing.T) {
	path, stuck := t.Name(), make(chan struct{})
	defer close(stuck)
	outages.Store(path, outage{began: time.Now().Add(-24 * time.Hour)})
	if _, err := Within(10*time.Millisecond, path, func() (bool, error) { <-stuck; return true, nil }); err == nil {
		t.Fatal("a call that is stuck gave no error")
	}
	known, _ := outages.Load(path)
	if pause := time.Until(known.(outage).retry); pause > maxPause {
		t.Errorf("the path is not tried again for %s", pause.Round(time.Second))
	}
}
