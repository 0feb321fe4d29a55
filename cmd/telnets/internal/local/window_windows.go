package local

import (
	"context"
	"time"
)

// A console tells of a new size only among its input events, which reading
// keys as text discards, so the size is polled.
const resizePoll = 200 * time.Millisecond

// windowChanges yields whenever the window may have a new size.
func windowChanges(ctx context.Context) <-chan time.Time {
	ticker := time.NewTicker(resizePoll)
	context.AfterFunc(ctx, ticker.Stop)
	return ticker.C
}
