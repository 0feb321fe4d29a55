//go:build unix

package local

import (
	"context"
	"os"
	"os/signal"
	"syscall"
)

// windowChanges yields whenever the window may have a new size.
func windowChanges(ctx context.Context) <-chan os.Signal {
	changes := make(chan os.Signal, 1)
	signal.Notify(changes, syscall.SIGWINCH, syscall.SIGCONT)
	context.AfterFunc(ctx, func() { signal.Stop(changes) })
	return changes
}
