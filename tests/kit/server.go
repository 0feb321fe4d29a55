package kit

import (
	"regexp"
	"slices"
	"syscall"
	"testing"

	"telnetsd/tests/kit/pki"
	"telnetsd/tests/kit/proc"
)

var listening = regexp.MustCompile(`telnetsd: listening on (\S+)\n`)

// Server is `telnetsd --listen` on a Site.
type Server struct {
	*Site
	*Process
	Address string // 127.0.0.1:PORT
	t       testing.TB
}

// Start serves a policy on a new Site.
func Start(t testing.TB, policy string, args ...string) *Server {
	t.Helper()
	return NewSite(t, Config{Policy: policy}).Listen(args...)
}

// Listen starts the server on a free loopback port, with further arguments.
func (s *Site) Listen(args ...string) *Server {
	t := s.Dir.t
	t.Helper()
	process := StartProcess(t, s.Telnetsd(append([]string{"--listen", "127.0.0.1:0"}, args...)...))
	server := &Server{Site: s, Process: process, t: t}
	t.Cleanup(server.endConnections)
	Eventually(t, "the server to listen", func() bool {
		return listening.MatchString(process.Output()) || process.Exited()
	})
	match := listening.FindStringSubmatch(process.Output())
	if match == nil {
		t.Fatal("the server exited at once")
	}
	server.Address = match[1]
	return server
}

// endConnections keeps monitors from writing to a folder that is being removed.
func (s *Server) endConnections() {
	for _, monitor := range s.Monitors() {
		_ = syscall.Kill(monitor, syscall.SIGTERM) // It may have just exited.
	}
	if !Poll(func() bool { return len(s.Monitors()) == 0 }) {
		s.t.Errorf("monitors %v ignored SIGTERM", s.Monitors())
	}
}

// Dial connects with a certificate, or none for nil, as a plain terminal.
func (s *Server) Dial(cert *pki.Cert) *Session {
	s.t.Helper()
	return s.Client(cert).Open(s.t, DialTCP(s.t, "", s.Address))
}

// Client returns the settings that Dial uses, for a test to change and Open.
func (s *Site) Client(cert *pki.Cert) Client { return NewClient(s.CA, cert) }

// Monitors returns the pid of each connection's monitor, oldest first.
func (s *Server) Monitors() []int {
	var pids []int
	for _, child := range proc.Local.Children(s.PID) {
		// Go's first exec also makes a short-lived child, to probe for pidfds.
		if len(child.Args) > 0 && child.Args[0] == "telnetsd-connection" {
			pids = append(pids, child.PID)
		}
	}
	return pids
}

// Newest waits for the processes of the latest connection.
func (s *Server) Newest() (monitor, gateway int) {
	s.t.Helper()
	var monitors []int
	Eventually(s.t, "a monitor", func() bool {
		monitors = s.Monitors()
		return len(monitors) > 0
	})
	monitor = monitors[len(monitors)-1]
	return monitor, Gateway(s.t, monitor)
}

// Gateway waits for a monitor's gateway and returns its pid.
func Gateway(t testing.TB, monitor int) int {
	t.Helper()
	var children []proc.Process
	Eventually(t, "a gateway", func() bool {
		children = slices.DeleteFunc(proc.Local.Children(monitor), func(p proc.Process) bool { return !p.IsGateway() })
		return len(children) > 0
	})
	return children[0].PID
}
