package conf_test

import (
	"testing"
	"time"
)

func TestRecordLimitAndInputTimeout(t *testing.T) {
	for spelling, want := range map[string]int64{
		`"1B"`: 1, `"512MiB"`: 512 << 20, `"2GB"`: 2e9, `"8388607TiB"`: 8388607 << 40,
		`512`: 0, `"512"`: 0, `""`: 0, `"MiB"`: 0, `"0B"`: 0, `"-1B"`: 0, `"+1B"`: 0, `"1.5GiB"`: 0, `"8388608TiB"`: 0,
	} {
		s := newSite(t, aliceRule+block(`profile "p"`, `input_timeout = "5m"; record_limit = `+spelling))
		if want == 0 {
			s.refused("record_limit must be a size", `"512MiB"`)
		} else if p := s.load().Profiles["p"]; p.RecordLimit != want || p.InputTimeout != 5*time.Minute {
			t.Errorf("%s: got %+v", spelling, p)
		}
	}
}
