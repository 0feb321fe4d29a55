package limits

import (
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
)

// admit keeps the slot until the test ends.
func admit(t *testing.T, dir string, limits conf.Limits, address string) reason.Code {
	source := For(dir, limits, netip.MustParseAddr(address))
	if err := source.Admit(); err != nil {
		source.Release()
		return reason.Of(err, reason.ConfigError).Code
	}
	t.Cleanup(source.Release)
	return reason.OK
}

func TestBusySourcesLeaveRoomForOthers(t *testing.T) {
	dir, limits := t.TempDir(), conf.Default().Limits
	admitted := 0
	for _, address := range []string{"127.0.0.1", "127.0.0.2", "127.0.0.3"} {
		for range limits.UnauthenticatedSource {
			if admit(t, dir, limits, address) == reason.OK {
				admitted++
			}
		}
	}
	if want := limits.Unauthenticated*3/4 + fewPending; admitted != want {
		t.Errorf("%d were admitted, want %d", admitted, want)
	}
	if got := admit(t, dir, limits, "127.0.0.4"); got != reason.OK {
		t.Errorf("a newcomer got %s", got)
	}
}

func TestIPv6CountsByPrefix(t *testing.T) {
	dir, limits := t.TempDir(), conf.Limits{Unauthenticated: 9, UnauthenticatedSource: 9, Failures: 2, Penalty: time.Hour}
	for _, address := range []string{"2001:db8::1", "2001:db8::2"} {
		if err := For(dir, limits, netip.MustParseAddr(address)).Fail(); err != nil {
			t.Fatal(err)
		}
	}
	for address, want := range map[string]reason.Code{"2001:db8::ffff:3": reason.SourcePenalized, "2001:db8:0:1::1": reason.OK} {
		if got := admit(t, dir, limits, address); got != want {
			t.Errorf("%s got %s, want %s", address, got, want)
		}
	}
}

func TestManySourcesNeitherGrowTheTableNorLiftAPenalty(t *testing.T) {
	dir, limits := t.TempDir(), conf.Limits{Unauthenticated: 9, UnauthenticatedSource: 9, Failures: 2, Penalty: time.Hour}
	guilty := For(dir, limits, netip.MustParseAddr("127.0.0.1"))
	sources := []*Source{guilty, guilty}
	for i := range uint64(100) { // all in the same bucket, and then in the last
		sources = append(sources, &Source{dir: dir, limits: limits, key: guilty.key + (i+1)*buckets})
		sources = append(sources, &Source{dir: dir, limits: limits, key: (i+1)*buckets - 1})
	}
	for _, source := range sources {
		if err := source.Fail(); err != nil {
			t.Fatal(err)
		}
	}
	if got := admit(t, dir, limits, "127.0.0.1"); got != reason.SourcePenalized {
		t.Errorf("got %s", got)
	}
	if info, err := os.Stat(filepath.Join(dir, "failures")); err != nil || info.Size() != 768<<10 {
		t.Errorf("the table: %v, %v", info.Size(), err)
	}
}
