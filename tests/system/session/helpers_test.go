//go:build system

// Package session_test covers login, PAM and the pty in the test host.
package session_test

import (
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

const password = "correct horse 7"

// scenarios runs each in turn in the same host, on every release.
func scenarios(t *testing.T, all ...scenario) {
	t.Helper()
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", password)
		h.AddUser("bob", password)
		h.Serve(kit.Config{Policy: hosttest.Rule("alice")})
		for _, s := range all {
			t.Run(s.name, func(t *testing.T) {
				h := h.For(t)
				configure(h, hosttest.Rule("alice"))
				s.run(t, h)
			})
		}
		h.ExpectNothingLeft()
	})
}

type scenario struct {
	name string
	run  func(*testing.T, *hosttest.Host)
}

func configure(h *hosttest.Host, policy string) {
	if !strings.Contains(policy, "limits") {
		policy += "\nlimits { failures = 0 }\n"
	}
	h.Configure(kit.Config{Policy: policy})
}

func dial(h *hosttest.Host, name string) *kit.Session { return h.Dial(h.CA.Client(name)) }

func steps(rest ...string) []string {
	return append([]string{"connect ok", "handshake ok"}, rest...)
}

// stoppedSSSD is a script after which accounts come from an sssd that is set up and does not run.
const stoppedSSSD = `sed -i '/^passwd:/s/$/ sss/' /etc/nsswitch.conf; echo '[domain/corp.example]' >/etc/sssd/sssd.conf`
