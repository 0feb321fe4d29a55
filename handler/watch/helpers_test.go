package watch

import (
	"fmt"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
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

// The bounds that docs/design/security.md promises.
const (
	ordinaryBound = 1200 * time.Millisecond
	restlessBound = 30 * time.Second
	leaseBound    = 2 * time.Minute
)

func TestMain(m *testing.M) {
	signal.Ignore(registry.EndSignal) // This process is the monitor of every session here.
	os.Exit(m.Run())
}

// scene is a server's folder with open sessions.
type scene struct {
	*testing.T
	*timeline
	dir      string
	ca       *pki.Cert
	sessions []*session

	counters sync.Mutex
	notes    []string
	loads    int
}

// session is one that has logged in. Until it joins, nothing but the watcher can end it.
type session struct {
	*registry.Handle
	cert   *pki.Cert
	clock  *testClock
	member *Member
	policy Policy
	ended  chan *reason.Error
}

const crlFile = "srv/pki/live/ca.crl"

func newScene(t *testing.T, policy string) *scene {
	s := &scene{T: t, timeline: &timeline{now: time.Now()}, dir: t.TempDir(), ca: pki.NewCA("Test CA")}
	t.Cleanup(func() {
		for _, e := range s.sessions {
			e.clock.stopped = false
			e.Remove()
			if e.member != nil {
				e.member.end(&reason.Error{Code: reason.Shutdown})
			}
		}
		s.pass(restlessBound)
	})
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

func (s *scene) remove(name string) {
	s.Helper()
	kit.Check(s, os.RemoveAll(s.path(name)))
}

func configuration(policy string) []byte {
	return []byte(kit.Config{CA: fmt.Sprintf("crls = [%q]", crlFile), Policy: "state_dir = \"state\"\n" + policy}.HCL())
}

func (s *scene) configure(policy string) { s.write(kit.ConfigFile, configuration(policy)) }

func (s *scene) load() (*conf.Config, error) {
	s.counters.Lock()
	s.loads++
	s.counters.Unlock()
	return conf.LoadRules(s.path(kit.ConfigFile))
}

func (s *scene) note(text string) {
	s.counters.Lock()
	defer s.counters.Unlock()
	s.notes = append(s.notes, text)
}

// journal returns the notes so far, one on each line.
func (s *scene) journal() string {
	s.counters.Lock()
	defer s.counters.Unlock()
	return strings.Join(s.notes, "\n")
}

// loadsDuring counts the loads of the policy that an action and a time after it bring.
func (s *scene) loadsDuring(d time.Duration, action func()) int {
	s.counters.Lock()
	s.loads = 0
	s.counters.Unlock()
	action()
	s.pass(d)
	s.counters.Lock()
	defer s.counters.Unlock()
	return s.loads
}

// login lists a session as a monitor does.
func (s *scene) login(name string, options ...pki.Option) *session {
	s.Helper()
	cfg, err := s.load()
	kit.Check(s, err)
	cert := s.ca.Client(name, options...)
	v := access.Decide(cfg, access.Attempt{Profile: conf.DefaultProfile, Chain: cert.Chain(), Now: s.Now()})
	kit.Check(s, v.Refusal)
	id := fmt.Sprintf("%04d", len(s.sessions))
	handle, err := registry.Register(cfg.StateDir, registry.Entry{
		Session: registry.Session{Connection: id, PID: os.Getpid(), Peer: "127.0.0.1", Profile: v.Profile},
		Granted: v.Name, Chain: v.Chain, Expires: v.Client.Expires, Binding: v.Binding(),
		Group: "test", Authorities: Authorities(cfg),
	})
	kit.Check(s, err)
	e := &session{Handle: handle, cert: cert, clock: &testClock{timeline: s.timeline}, ended: make(chan *reason.Error, 1)}
	e.policy = Policy{StateDir: cfg.StateDir, Sources: cfg.Sources, Load: s.load, Clock: e.clock, Note: s.note, Sweep: func() {}}
	s.sessions = append(s.sessions, e)
	return e
}

func (e *session) end(why *reason.Error) { e.ended <- why }

// join starts the sessions' monitors in order, so that the first becomes the watcher if there is none.
func (s *scene) join(sessions ...*session) {
	for _, e := range sessions {
		e.member = Join(e.policy, e.Handle, e.end)
		s.pass(0)
	}
	s.pass(time.Second)
}

// pass lets that much time go by. The monitor of a session that is told to end exits at once.
func (s *scene) pass(d time.Duration) {
	s.Helper()
	for then := s.Now().Add(d); ; {
		kit.Eventually(s, "the monitors to rest", func() bool {
			time.Sleep(20 * time.Microsecond) // This lets them run, where there is one processor.
			return idle()
		})
		if !s.exitMonitors() && !s.fireNext(then) {
			return
		}
	}
}

func (s *scene) exitMonitors() (some bool) {
	for _, e := range s.sessions {
		if why := e.ending(); why != nil && e.member != nil && !e.clock.stopped {
			e.member.end(why)
			e.member, some = nil, true
			e.Remove()
		}
	}
	return some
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

// expectEnd gives a session the time that an ordinary change may take.
func (s *scene) expectEnd(e *session, code reason.Code, because string) {
	s.Helper()
	s.pass(ordinaryBound)
	s.expectEnded(e, code, because)
}

func (s *scene) expectEnded(e *session, code reason.Code, because string) {
	s.Helper()
	if e.ending() == nil {
		s.Fatalf("the session of %s is still open; the journal has %q", e.cert.Subject.CommonName, s.journal())
	}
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
	s.join(alice, bob)
	return s, alice, bob
}

func bothRules() string { return kit.Rule("alice") + kit.Rule("bob") }
