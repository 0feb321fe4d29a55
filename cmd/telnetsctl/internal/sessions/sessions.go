// Package sessions lists and ends the open sessions of a server. It needs only
// the state folder, and reads no CA, CRL or key.
package sessions

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/journal"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/conf/safepath"
	"telnetsd/handler/registry"
)

const (
	// EndWait is about twice what a monitor needs for a session that resists its hang-up.
	EndWait = 20 * time.Second
	endPoll = 50 * time.Millisecond
)

// StateDir returns the site's state folder. A broken configuration is only a warning: open sessions outlive one.
func StateDir(at site.Site, out *report.Printer) (string, error) {
	cfg, err := at.LoadSettings()
	if cfg.Path == conf.DefaultPath && os.Geteuid() != 0 {
		return "", failure.WithHint(errors.New("only root can see the sessions of the system's server"),
			"use sudo, or --config for a server of your own")
	}
	// A server on an inetd line of netkit's has sessions but no configuration.
	missing := err != nil && errors.Is(safepath.Check(cfg.Path, safepath.Policy), fs.ErrNotExist)
	if missing && cfg.Path != conf.DefaultPath {
		return "", err
	} else if err != nil && !missing {
		out.Warnf("%v", err)
	}
	return cfg.StateDir, nil
}

// WarnIfIncomplete warns if some connection has found no room to list itself in the state folder.
func WarnIfIncomplete(stateDir string, out *report.Printer) {
	if registry.Incomplete(stateDir) {
		out.Warnf("the list of sessions may be incomplete, since a connection could not list itself in %s; %s",
			stateDir, "kill cannot reach that one, but it ends by itself if its access is withdrawn")
	}
}

// List returns the sessions that have been launched, oldest first. It is never nil without an error.
func List(stateDir string, out *report.Printer) ([]registry.Session, error) {
	WarnIfIncomplete(stateDir, out)
	open, err := registry.List(stateDir)
	if err != nil {
		return nil, err
	}
	return append([]registry.Session{}, open...), nil
}

// Kill ends one connection, and waits until it is gone.
func Kill(at site.Site, out *report.Printer, id ident.Connection) error {
	dir, err := StateDir(at, out)
	if err != nil {
		return err
	}
	WarnIfIncomplete(dir, out)
	why := &reason.Error{Code: reason.Killed, Detail: "ended with telnetsctl kill by " + journal.Caller()}
	if err := registry.End(dir, string(id), why); errors.Is(err, registry.ErrNoSession) {
		return failure.WithHint(fmt.Errorf("no session %s is open", id), "%s shows those that are",
			at.Suggest("sessions"))
	} else if err != nil {
		return err
	}
	group := Select(dir, func(e registry.Entry) bool { return ident.Connection(e.Connection) == id })
	group.told[id] = true
	_, left, err := group.End(EndWait, nil)
	if len(left) > 0 {
		return fmt.Errorf("session %s was told to end, but its monitor, process %d, is still there after %s",
			id, left[0].PID, EndWait)
	}
	return err
}

// Group is a choice among the open connections, which also takes in those that appear later.
type Group struct {
	stateDir string
	includes func(registry.Entry) bool
	told     map[ident.Connection]bool // every one seen so far, and whether it has been told to end
}

// Select takes a first look at once, so that End also counts a connection that has ended by itself since.
func Select(stateDir string, includes func(registry.Entry) bool) *Group {
	g := &Group{stateDir, includes, map[ident.Connection]bool{}}
	_, _ = g.look() // End reports a folder that cannot be read.
	return g
}

// Seen counts the connections that have been in the group.
func (g *Group) Seen() int {
	return len(g.told)
}

// look returns those that are open now.
func (g *Group) look() ([]registry.Entry, error) {
	open, err := registry.All(g.stateDir)
	open = slices.DeleteFunc(open, func(e registry.Entry) bool { return !g.includes(e) })
	for _, e := range open {
		if id := ident.Connection(e.Connection); !g.told[id] {
			g.told[id] = false
		}
	}
	return open, err
}

// End tells each connection to end, and waits until all have or the time is up. It does not leave that to the
// server's watcher, which may be an earlier release's. With connections left, the error is why one could not
// be told, if that is the cause. With none, it says that the connections cannot be listed.
func (g *Group) End(
	wait time.Duration, why func(registry.Entry) *reason.Error,
) (ended int, left []registry.Entry, _ error) {
	for deadline := time.Now().Add(wait); ; time.Sleep(endPoll) {
		open, err := g.look()
		if err != nil {
			return 0, nil, fmt.Errorf("the open sessions cannot be listed: %w", err)
		}
		var untold error
		for _, e := range open {
			if id := ident.Connection(e.Connection); !g.told[id] {
				err := registry.End(g.stateDir, e.Connection, why(e))
				if g.told[id] = err == nil || errors.Is(err, registry.ErrNoSession); !g.told[id] {
					untold = err
				}
			}
		}
		if len(open) == 0 || time.Now().After(deadline) {
			return len(g.told) - len(open), open, untold
		}
	}
}
