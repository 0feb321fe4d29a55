package limits

import (
	"net/netip"
	"os"
	"path/filepath"
	"testing"
	"testing/synctest"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
)

// penalisedAfter has one source fail again and again, and returns the number of
// failures after which it is turned away, or 0 if a hundred are not enough.
func penalisedAfter(t *testing.T, hold, pause time.Duration, meanwhile func(*Source)) (count int) {
	dir, limits, peer := t.TempDir(), conf.Default().Limits, netip.MustParseAddr("127.0.0.1")
	synctest.Test(t, func(t *testing.T) {
		for failures := range 100 {
			source := For(dir, limits, peer)
			if err := source.Admit(); err != nil {
				if reason.Of(err, reason.ConfigError).Code != reason.SourcePenalized {
					t.Fatal(err)
				}
				count = failures
				return
			}
			time.Sleep(hold) // The clock is the test's own.
			meanwhile(For(dir, limits, peer))
			if err := source.addFailure(source.Held(hold)); err != nil {
				t.Fatal(err)
			}
			source.Release()
			time.Sleep(pause)
		}
	})
	return count
}

func TestHoldingSlotsIsChargedHoweverSlowly(t *testing.T) {
	for _, c := range []struct {
		hold, pause time.Duration
		want        int
	}{
		{0, 0, 10},
		{0, 7 * time.Second, 0}, // Quick failures still expire together.
		{10 * time.Second, 0, 10},
		{9900 * time.Millisecond, 0, 10},
		{time.Second, 59 * time.Second, 10},
		{time.Hour, 0, 10},
		{10 * time.Second, time.Minute, 0},
	} {
		if got := penalisedAfter(t, c.hold, c.pause, func(*Source) {}); got != c.want {
			t.Errorf("holding for %s and pausing for %s: penalised after %d, want %d", c.hold, c.pause, got, c.want)
		}
	}
}

func TestAQuickFailureDoesNotWipeTheCountOfAHeldSlot(t *testing.T) {
	if got := penalisedAfter(t, 2*time.Minute, 0, func(other *Source) { _ = other.Fail() }); got == 0 {
		t.Error("the source was never penalised")
	}
}

func TestManySlotsGetLessGrace(t *testing.T) {
	dir, limits := t.TempDir(), conf.Default().Limits
	for i := range 40 {
		source := For(dir, limits, netip.MustParseAddr("127.0.0.1"))
		if err := source.Admit(); err != nil {
			t.Fatal(err)
		}
		t.Cleanup(source.Release)
		if source.Held(0) || source.Held(900*time.Millisecond) != (i >= graceSlots) {
			t.Errorf("slot %d has the wrong grace", i)
		}
	}
}

func TestOnlyWantOfRoomSuspendsTheLimits(t *testing.T) {
	dir := t.TempDir()
	if err := os.Mkdir(filepath.Join(dir, "slots"), 0o700); err != nil {
		t.Fatal(err)
	}
	err := For(dir, conf.Default().Limits, netip.MustParseAddr("127.0.0.1")).Admit()
	if err == nil || NoRoom(err) {
		t.Errorf("got %v", err)
	}
}

func TestItTakes32SourcesToFillEverySlot(t *testing.T) {
	for count, want := range map[int]reason.Code{31: reason.OK, 32: reason.TooManyUnauthenticated} {
		dir, limits := t.TempDir(), conf.Default().Limits
		take := func(source int) *Source {
			s := For(dir, limits, netip.AddrFrom4([4]byte{127, 0, 1, byte(source)}))
			t.Cleanup(s.Release)
			if s.Admit() != nil {
				s.Release()
			}
			return s
		}
		// Two sources fill the common slots. Each then has the other take over those of
		// its first two connections, which frees them for the slots that are kept back.
		first := [][]*Source{{take(0), take(0)}, {take(1), take(1)}}
		for i := range limits.Unauthenticated*3/4 - 2*fewPending {
			take(i % 2)
		}
		for source, connections := range first {
			for _, s := range connections {
				s.Release()
				take(1 - source)
			}
			take(source)
			take(source)
		}
		for source := 2; source < count; source++ {
			take(source)
			take(source)
		}
		if got := admit(t, dir, limits, "127.0.0.1"); got != want {
			t.Errorf("with %d sources a newcomer got %s, want %s", count, got, want)
		}
	}
}
