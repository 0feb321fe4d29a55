//go:build system

// Package withdrawal_test shows in the test host that access ends in bounded time, whatever
// other accounts, other monitors and other mounts do, and that a failure stays in its own part.
package withdrawal_test

import (
	"errors"
	"os"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

const (
	password  = "correct horse 7"
	noPenalty = "limits { failures = 0 }\n"
	revoked   = "access has been revoked"
)

// serve starts a server whose CA has a CRL, for the accounts alice and bob.
func serve(h *hosttest.Host, policy string) {
	h.AddUser("alice", password)
	h.AddUser("bob", password)
	h.WriteFile(hosttest.ConfigDir+"ca.crl", h.CA.CRL(), 0o644)
	configure(h, policy)
	h.Run("mkdir -p /etc/telnetsd/conf.d; systemctl start telnetsd.socket")
}

func configure(h *hosttest.Host, policy string) {
	h.Configure(kit.Config{CA: `crls = ["ca.crl"]`, Policy: policy})
}

func logIn(t *testing.T, h *hosttest.Host, name string) *kit.Session {
	t.Helper()
	session := h.Dial(h.CA.Client(name))
	alive(t, session)
	return session
}

func alive(t *testing.T, session *kit.Session) {
	t.Helper()
	kit.Equal(t, session.Run("echo $((6*7))"), "42")
}

// expectRevoked waits for a lease to run out, which takes longer than one kit.Patience.
func expectRevoked(t *testing.T, h *hosttest.Host, session *kit.Session, because string) {
	t.Helper()
	_, err := session.Await(revoked)
	for range 2 {
		if errors.Is(err, os.ErrDeadlineExceeded) {
			_, err = session.Await(revoked)
		}
	}
	kit.Check(t, err)
	session.Close()
	closed := h.Story(session).Event("close")
	kit.Equal(t, closed.Reason, "revoked")
	kit.Contains(t, closed.Detail, because)
}

func charges(h *hosttest.Host, source string) int {
	return strings.Count(h.Run("journalctl -t telnetsd -o cat | grep '^charged ' || true"), "peer="+source+" ")
}
