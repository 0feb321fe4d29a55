package client_test

import (
	"context"
	"fmt"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"
)

const (
	// shortestPause is the shortest silence that means something to the client.
	shortestPause = 10 * time.Millisecond
	// maxAttempts bounds the runs of one test.
	maxAttempts = 5
)

// steadily runs a test whose outcome depends on a pause being short. A busy machine
// makes pauses that the test did not ask for, so a run that fails is repeated if a
// stall was measured during it. A failure with no stall is final, as is the last.
func steadily(t testing.TB, test func(testing.TB)) {
	t.Helper()
	for n := 1; ; n++ {
		a := &attempt{TB: t}
		a.run(test)
		if !a.Failed() {
			return
		}
		faults := strings.Join(a.faults, "\n")
		if a.stall < shortestPause || n == maxAttempts {
			t.Fatalf("run %d, with a longest stall of %v:\n%s", n, a.stall, faults)
		}
		t.Logf("run %d is repeated after a stall of %v:\n%s", n, a.stall, faults)
		<-starts
	}
}

// steady makes each case of a table run steadily.
func steady[C any](test func(testing.TB, C)) func(*testing.T, C) {
	return func(t *testing.T, c C) { steadily(t, func(t testing.TB) { test(t, c) }) }
}

// An attempt is one run of a test. It keeps its failures to itself, and has its
// own cleanups, so that its servers and programs have ended before it is judged.
type attempt struct {
	testing.TB
	ctx context.Context

	mu       sync.Mutex
	faults   []string
	cleanups []func()
	stall    time.Duration // the longest
}

func (a *attempt) run(test func(testing.TB)) {
	ctx, cancel := context.WithCancel(a.TB.Context())
	a.ctx = ctx
	var watcher sync.WaitGroup
	watcher.Go(a.watch)
	apart(func() { test(a) })
	cancel()
	watcher.Wait()
	for _, cleanup := range slices.Backward(a.cleanups) {
		apart(cleanup)
	}
}

// apart calls a function that may end its goroutine.
func apart(f func()) {
	var done sync.WaitGroup
	done.Go(f)
	done.Wait()
}

// watch measures how late this process wakes, which stands for the client and telnetsd too.
func (a *attempt) watch() {
	for last := time.Now(); a.ctx.Err() == nil; {
		time.Sleep(shortestPause)
		now := time.Now()
		a.Stalled(now.Sub(last) - shortestPause)
		last = now
	}
}

// Stalled records a delay that the test did not ask for. Scripted servers call it too.
func (a *attempt) Stalled(delay time.Duration) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.stall = max(a.stall, delay)
}

func (a *attempt) Cleanup(f func()) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.cleanups = append(a.cleanups, f)
}

func (a *attempt) Failed() bool {
	a.mu.Lock()
	defer a.mu.Unlock()
	return len(a.faults) > 0
}

func (a *attempt) Error(args ...any) {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.faults = append(a.faults, fmt.Sprint(args...))
}

func (a *attempt) Context() context.Context          { return a.ctx }
func (a *attempt) Errorf(format string, args ...any) { a.Error(fmt.Sprintf(format, args...)) }
func (a *attempt) Fatalf(format string, args ...any) { a.Fatal(fmt.Sprintf(format, args...)) }
func (a *attempt) Fatal(args ...any)                 { a.Error(args...); runtime.Goexit() }
func (a *attempt) Fail()                             { a.Error("failed") }
func (a *attempt) FailNow()                          { a.Fatal("failed") }

func TestSpoiledRunIsRepeatedABoundedNumberOfTimes(t *testing.T) {
	t.Parallel()
	for _, c := range []struct {
		failures, runs int
		fails          bool
	}{{0, 1, false}, {2, 3, false}, {maxAttempts, maxAttempts, true}} {
		runs, outer := 0, &attempt{TB: t}
		outer.run(func(t testing.TB) {
			steadily(t, func(t testing.TB) {
				t.(*attempt).Stalled(time.Second)
				if runs++; runs <= c.failures {
					t.Cleanup(func() { t.Fatal("a fault that shows at the very end") })
				}
			})
		})
		if runs != c.runs || outer.Failed() != c.fails {
			t.Errorf("%+v: %d runs, faults %q", c, runs, outer.faults)
		}
	}
}
