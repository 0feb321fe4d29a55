package main

import (
	"context"
	"os"
	"os/exec"
	"os/signal"
	"sync"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// maxConnections bounds the processes; further clients wait in the backlog.
	maxConnections = 2048
	// stopWait is how long a connection gets to close when the listener stops.
	stopWait = 20 * time.Second
)

// children are the monitors that --listen has started. It reaps every other
// child too, because a container's first process inherits all that sessions
// leave behind. Nothing else in the listener may therefore wait for a process.
type children struct {
	afterFailure func()

	// mu is held while reaping, so that a pid in running is never a stranger's.
	mu         sync.Mutex
	running    map[int]bool
	places     chan struct{} // holds an item for each of running
	unfinished sync.WaitGroup
}

// superviseChildren starts to reap. afterFailure is called for each monitor that does not exit 0.
func superviseChildren(afterFailure func()) *children {
	c := &children{afterFailure: afterFailure, running: map[int]bool{}, places: make(chan struct{}, maxConnections)}
	exits := make(chan os.Signal, 1)
	signal.Notify(exits, unix.SIGCHLD)
	go func() {
		for {
			c.reap()
			<-exits
		}
	}()
	return c
}

// awaitRoom waits until another monitor may start. It reports false once ctx has ended.
func (c *children) awaitRoom(ctx context.Context) bool {
	select {
	case c.places <- struct{}{}:
		<-c.places // Only start keeps a place.
	case <-ctx.Done():
	}
	return ctx.Err() == nil
}

func (c *children) start(monitor *exec.Cmd) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if err := monitor.Start(); err != nil {
		return err
	}
	c.running[monitor.Process.Pid] = true
	c.places <- struct{}{}
	c.unfinished.Add(1)
	return monitor.Process.Release()
}

func (c *children) reap() {
	c.mu.Lock()
	defer c.mu.Unlock()
	for {
		var status unix.WaitStatus
		pid, _ := unix.Wait4(-1, &status, unix.WNOHANG, nil) // It fails only when there is no child.
		if pid <= 0 {
			return
		}
		if !c.running[pid] {
			continue
		}
		delete(c.running, pid)
		<-c.places
		go func() {
			defer c.unfinished.Done()
			if status != 0 {
				c.afterFailure()
			}
		}()
	}
}

// stop ends every monitor, and waits for them and for what follows a failure.
func (c *children) stop() {
	c.signal(unix.SIGTERM)
	defer time.AfterFunc(stopWait, func() { c.signal(unix.SIGKILL) }).Stop()
	c.unfinished.Wait()
}

func (c *children) signal(s unix.Signal) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for pid := range c.running {
		_ = unix.Kill(pid, s) // A zombie ignores it.
	}
}
