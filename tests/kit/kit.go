// Package kit drives the built programs from outside, without root. It shares
// no code with the product, so a mistake there cannot hide itself here.
//
//	server := kit.Start(t, kit.Rule("alice"))
//	session := server.Dial(server.CA.Client("alice"))
//	if got := session.Run("id -un"); got != kit.Account().Name { ... }
//	session.Send("exit\r")
//	server.Story(session).Expect(t, "connect ok", ..., "close shell_exit")
//
// Helpers fail the test themselves, and undo their work when it ends.
//
// The package is not a public API.
package kit

import (
	"testing"
	"time"
)

// Patience bounds every wait. It is generous because a loaded machine must not
// fail a test; a passing test never waits it out.
const Patience = 60 * time.Second

// maxPollInterval is the longest that Eventually leaves between two looks.
const maxPollInterval = 100 * time.Millisecond

// Eventually waits until condition holds. what completes "waiting for".
func Eventually(t testing.TB, what string, condition func() bool) {
	t.Helper()
	if !Poll(condition) {
		t.Fatalf("gave up waiting for %s", what)
	}
}

// Poll reports whether condition came to hold within Patience.
func Poll(condition func() bool) bool {
	deadline := time.Now().Add(Patience)
	for pause := time.Millisecond; !condition(); pause = min(2*pause, maxPollInterval) {
		if time.Now().After(deadline) {
			return false
		}
		time.Sleep(pause)
	}
	return true
}

// Check fails the test if err is not nil.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
