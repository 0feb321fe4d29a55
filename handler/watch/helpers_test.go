package watch

import (
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"regexp"
	"sync"
	"testing"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/registry"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestMain(m *testing.M) {
	signal.Ignore(registry.EndSignal) // every session here claims this process as its monitor
	os.Exit(m.Run())
}

// testClock lets short waits pass at once, and hands the test every long one.
type testClock struct {
	mu    sync.Mutex
	now   time.Time
	naps  chan nap
	short func() // if not nil, it is called in each short wait
}

type nap struct {
	length time.Duration
	wake   chan time.Time
}

func (c *testClock) Now() time.Time { return c.pass(0) }

func (c *testClock) pass(d time.Duration) time.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.now = c.now.Add(d)
	return c.now
}

func (c *testClock) After(d time.Duration) <-chan time.Time {
	wake := make(chan time.Time, 1)
	if d > stillness {
		c.naps <- nap{d, wake}
		return wake
	}
	c.mu.Lock()
	short := c.short
	c.mu.Unlock()
	if short != nil && d == stillness {
		short()
	}
	wake <- c.pass(d)
	return wake
}

// scene is a server's folder with open sessions, and their watcher.
type scene struct {
	*testing.T
	dir   string
	ca    *pki.Cert
	clock *testClock
	nap   nap // the watcher's latest

	mu     sync.Mutex
	notes  []string
	loads  int
	nextID int
}

// session is one that has logged in. Unless it has joined, it stands for
// another monitor's.
type session struct {
	*registry.Handle
	cert   *pki.Cert
	policy Policy
	ended  chan *reason.Error
}

const crlFile = "srv/pki/live/ca.crl"

func newScene(t *testing.T, policy string) *scene {
	t.Parallel()
	// The clock is ahead, so that no file seems to have changed a moment ago.
	clock := &testClock{now: time.Now().Add(time.Minute), naps: make(chan nap, 1000)}
	dir, err := os.MkdirTemp("", "telnetsd-watch-")
	kit.Check(t, err)
	t.Cleanup(func() { _ = os.RemoveAll(dir) }) // a watcher may put its state folder back
	s := &scene{T: t, dir: dir, ca: pki.NewCA("Test CA"), clock: clock}
	s.write("ca.crt", s.ca.PEM())
	s.write(crlFile, s.ca.CRL())
	s.configure(policy)
	return s
}

func (s *scene) path(name string) string { return filepath.Join(s.dir, name) }

func (s *scene) write(name string, data []byte) {
	s.Helper()
	kit.Check(s, os.MkdirAll(filepath.Dir(s.path(name)), 0o700))
	kit.Check(s, os.WriteFile(s.path("new"), data, 0o600))
	s.rename("new", name)
}

func (s *scene) rename(from, to string) {
	s.Helper()
	kit.Check(s, os.Rename(s.path(from), s.path(to)))
}

func configuration(policy string) []byte {
	return []byte(kit.Config{CA: fmt.Sprintf("crls = [%q]", crlFile), Policy: "state_dir = \"state\"\n" + policy}.HCL())
}

func (s *scene) configure(policy string) { s.write(kit.ConfigFile, configuration(policy)) }

func (s *scene) load() (*conf.Config, error) {
	s.mu.Lock()
	s.loads++
	s.mu.Unlock()
	return conf.LoadPolicy(s.path(kit.ConfigFile))
}

func (s *scene) note(text string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.notes = append(s.notes, text)
}

func (s *scene) counts() (loads, notes int) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.loads, len(s.notes)
}

// login lists a session as a monitor does.
func (s *scene) login(name string, options ...pki.Option) *session {
	s.Helper()
	cfg, err := s.load()
	kit.Check(s, err)
	cert := s.ca.Client(name, options...)
	v := access.Decide(cfg, access.Attempt{Profile: conf.DefaultProfile, Chain: cert.Chain(), Now: s.clock.Now()})
	kit.Check(s, v.Refusal)
	s.nextID++
	handle, err := registry.Register(cfg.StateDir, registry.Entry{
		Session: registry.Session{Connection: fmt.Sprint(s.nextID), PID: os.Getpid(), Peer: "127.0.0.1", Profile: v.Profile},
		Granted: v.Name, Chain: v.Chain, Expires: v.Client.Expires, Review: v.Review(),
		Group: "test", Stamp: Stamp(cfg.Sources, s.clock.Now()), Authorities: Authorities(cfg),
	})
	kit.Check(s, err)
	s.Cleanup(handle.Remove)
	policy := Policy{StateDir: cfg.StateDir, Sources: cfg.Sources, Load: s.load, Clock: s.clock, Note: s.note, Sweep: func() {}}
	return &session{Handle: handle, cert: cert, policy: policy, ended: make(chan *reason.Error, 1)}
}

func (e *session) end(why *reason.Error) { e.ended <- why }

func (e *session) join() { Join(e.policy, e.Handle, e.end) }

// watchAs makes the session's monitor the watcher, and waits until that sleeps.
func (s *scene) watchAs(e *session) {
	s.Helper()
	e.join()
	s.awaitNap()
}

// awaitQueue waits until that many monitors sleep on the group's lock.
func (s *scene) awaitQueue(length int) {
	s.Helper()
	waiter := regexp.MustCompile(fmt.Sprintf(`-> FLOCK .*:%d `, conf.Examine(s.path("state/watch-test")).Inode))
	kit.Eventually(s, "monitors to wait for the lock", func() bool {
		locks, _ := os.ReadFile("/proc/locks")
		return len(waiter.FindAll(locks, -1)) >= length
	})
}

func (s *scene) awaitNap() nap {
	s.Helper()
	select {
	case s.nap = <-s.clock.naps:
	case <-time.After(kit.Patience):
		s.Fatal("gave up waiting for the watcher to sleep")
	}
	return s.nap
}

// pass moves the clock on, and returns once the watcher has taken a whole turn
// that began afterwards.
func (s *scene) pass(d time.Duration) {
	s.Helper()
	s.clock.pass(d)
	// The first turn to end may have begun earlier, on an event.
	for range 2 {
		for len(s.clock.naps) > 0 {
			s.awaitNap()
		}
		s.nap.wake <- s.clock.Now()
		s.awaitNap()
	}
}

// wakeUntil ends the sleep of every watcher, as often as it takes.
func (s *scene) wakeUntil(what string, done func() bool) {
	s.Helper()
	s.nap.wake <- s.clock.Now()
	kit.Eventually(s, what, func() bool {
		for len(s.clock.naps) > 0 {
			s.awaitNap().wake <- s.clock.Now()
		}
		return done()
	})
}

func (e *session) ending() *reason.Error {
	select {
	case why := <-e.ended:
		e.ended <- why
		return why
	default:
		return e.EndRequest()
	}
}

// expectEnd lets no time pass, so only an event can bring the end about.
func (s *scene) expectEnd(e *session, code reason.Code, because string) {
	s.Helper()
	kit.Eventually(s, "the session to be ended", func() bool { return e.ending() != nil })
	kit.Equal(s, e.ending().Code, code)
	kit.Contains(s, e.ending().Detail, because)
}

func (s *scene) expectOpen(sessions ...*session) {
	s.Helper()
	for _, e := range sessions {
		if why := e.ending(); why != nil {
			s.Fatalf("the session of %s was ended: %v", e.cert.Subject.CommonName, why)
		}
	}
}

// pair has alice watch herself and bob.
func pair(t *testing.T) (s *scene, alice, bob *session) {
	s = newScene(t, bothRules())
	alice, bob = s.login("alice"), s.login("bob")
	s.watchAs(alice)
	return s, alice, bob
}

func bothRules() string { return kit.Rule("alice") + kit.Rule("bob") }
