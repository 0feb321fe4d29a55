package safepath

import (
	"errors"
	"io"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"
)

type closable struct{ closed atomic.Bool }

func (c *closable) Close() { c.closed.Store(true) }

func TestWithinPassesOnTheAnswer(t *testing.T) {
	if got, err := Within(time.Minute, "/a", func() (int, error) { return 7, io.EOF }); got != 7 || !errors.Is(err, io.EOF) {
		t.Errorf("got %d, %v", got, err)
	}
}

func TestStuckCallsDoNotPileUp(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		release, result := make(chan struct{}), new(closable)
		var calls atomic.Int32
		hang := func() (*closable, error) {
			calls.Add(1)
			<-release
			return result, nil
		}
		for start := time.Now(); time.Since(start) < 24*time.Hour; time.Sleep(10 * time.Second) {
			began := time.Now()
			got, err := Within(MaxWait, "/mnt/x", hang)
			if got != nil || !errors.Is(err, ErrNoAnswer) || !strings.Contains(err.Error(), "/mnt/x") || time.Since(began) > MaxWait {
				t.Fatalf("got %v, %v after %v", got, err, time.Since(began))
			}
		}
		if calls.Load() < 2 || calls.Load() > 160 {
			t.Errorf("%d calls are stuck after a day", calls.Load())
		}
		if err := within("/mnt/y", func() error { return nil }); err != nil {
			t.Errorf("another path: %v", err)
		}
		close(release)
		synctest.Wait()
		if err := within("/mnt/x", func() error { return nil }); err != nil || !result.closed.Load() {
			t.Errorf("once the mount is back: %v, and the late result is closed: %v", err, result.closed.Load())
		}
	})
}

func TestInterpreterIsReadAsTheKernelDoes(t *testing.T) {
	for head, want := range map[string]string{
		"#!/bin/sh\n": "/bin/sh", "#! \t/bin/sh -e\n": "/bin/sh", "#!/bin/sh": "/bin/sh", "#!\n/bin/sh": "", " #!/bin/sh": "",
		"#!/bin/sh\r\n": "/bin/sh\r", "#!/bin/sh\x00x\n": "/bin/sh", "#!/opt/a\u00a0b/sh\n": "/opt/a\u00a0b/sh", "#!\v/bin/sh": "\v/bin/sh",
	} {
		if got := Interpreter(head); got != want {
			t.Errorf("%q: got %q, want %q", head, got, want)
		}
	}
}
