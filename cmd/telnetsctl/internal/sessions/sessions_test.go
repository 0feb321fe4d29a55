package sessions_test

import (
	"os"
	"os/signal"
	"testing"

	"telnetsd/cmd/telnetsctl/internal/sessions"
	"telnetsd/cmd/telnetsctl/internal/sitetest"
	"telnetsd/conf/reason"
	"telnetsd/handler/registry"
	"telnetsd/tests/kit"
)

func register(t *testing.T, stateDir, id, account string) *registry.Handle {
	t.Helper()
	entry := registry.Entry{Session: registry.Session{Connection: id, PID: os.Getpid(), Account: account}, Launched: true}
	kit.Check(t, registry.Prepare(stateDir))
	handle, err := registry.Register(stateDir, entry)
	kit.Check(t, err)
	t.Cleanup(handle.Remove)
	return handle
}

func TestOnlyTheStateFolderIsNeeded(t *testing.T) {
	s := sitetest.New(t)
	register(t, s.Path("state"), "00000000000000a1", "ann")
	for _, name := range []string{"ca", "ca.crt", "ca.crl", "server.crt", "server.key"} {
		kit.Check(t, os.RemoveAll(s.Path(name)))
	}
	dir, err := sessions.StateDir(s.Site, s.Out)
	kit.Check(t, err)
	open, err := sessions.List(dir, s.Out)
	kit.Check(t, err)
	kit.Equal(t, open[0].Account, "ann")
	kit.Equal(t, s.Warnings.String(), "")
}

func TestAGroupCountsWhoHasGoneAndTellsOnlyItsOwn(t *testing.T) {
	dir := sitetest.Empty(t).Path("state")
	gone := register(t, dir, "00000000000000a1", "ann")
	other := register(t, dir, "00000000000000b1", "bob")
	group := sessions.Select(dir, func(e registry.Entry) bool { return e.Account == "ann" })
	gone.Remove()
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, registry.EndSignal)
	defer signal.Stop(signals)
	late := register(t, dir, "00000000000000a2", "ann")

	ended, left, err := group.End(0, func(registry.Entry) *reason.Error { return &reason.Error{Code: reason.Killed} })
	kit.Check(t, err)
	kit.Equal(t, ended, 1)
	kit.Equal(t, len(left), 1)
	kit.Eventually(t, "the late one is told", func() bool { return late.EndRequest() != nil })
	kit.Equal(t, other.EndRequest(), nil)
}
