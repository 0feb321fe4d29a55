//go:build system

package session_test

import (
	"os/exec"
	"path/filepath"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

func TestHelper(t *testing.T) {
	scenarios(t,
		scenario{"a wrong password is recorded before PAM's delay", recordedBeforeTheDelay},
		scenario{"a module changes the user", moduleChangesTheUser},
		scenario{"both erase keys work at its prompts", eraseAtThePrompts},
	)
}

// editStack runs a sed command on the helper's PAM service, until the test ends.
func editStack(t *testing.T, h *hosttest.Host, command string) {
	h.Run("cp /etc/pam.d/telnets .; sed -i '" + command + "' /etc/pam.d/telnets")
	t.Cleanup(func() { h.Run("cp telnets /etc/pam.d") })
}

func recordedBeforeTheDelay(t *testing.T, h *hosttest.Host) {
	editStack(t, h, "1i auth optional pam_faildelay.so delay=1000000000")
	configure(h, hosttest.Rule("alice", `password = "pam"`)+"limits {\nlogin_timeout = \"9s\"\nfailures = 0\n}")
	session := dial(h, "alice")
	answer(session, "Password: ", "wrong")
	kit.Contains(t, h.WaitEvent(session, "password").Detail, "attempt 1: PAM: Authentication failure")
	// The delay still holds, so the time limit comes before a second prompt.
	_, err := session.Await("Password: ")
	kit.Equal(t, err != nil, true)
	kit.Equal(t, h.Story(session).Event("close").Reason, "login_timeout")
}

func moduleChangesTheUser(t *testing.T, h *hosttest.Host) {
	h.CopyIn(buildModule(t, "testdata/pam_become.c"), "/root/pam_become.so")
	for _, stack := range []string{"account", "session"} {
		t.Run(stack, func(t *testing.T) {
			h := h.For(t)
			editStack(t, h, "1i "+stack+" required /root/pam_become.so bob")
			configure(h, hosttest.Rule("alice")+bbs)
			expectLaunchFailure(t, h, dial(h, "alice"), "has changed the user")
		})
	}
	editStack(t, h, "$a auth required /root/pam_become.so bob")
	configure(h, anonymous(anyAccountByPAM))
	session := h.Dial(nil)
	try(session, "alice", password)
	session.Expect("Login incorrect")
	kit.Contains(t, h.WaitEvent(session, "password").Detail, "has changed the user")
}

func eraseAtThePrompts(t *testing.T, h *hosttest.Host) {
	configure(h, anonymous(anyAccountByPAM))
	for _, key := range []string{"\b", "\x7f"} {
		session := h.Dial(nil)
		try(session, "alicx"+key+"e", password+"é"+key)
		logOut(t, h, session, "alice")
	}
}

// buildModule compiles a PAM module, and returns its path on this machine.
func buildModule(t *testing.T, source string) string {
	module := filepath.Join(t.TempDir(), "module.so")
	if output, err := exec.Command("cc", "-shared", "-fPIC", "-o", module, source, "-lpam").CombinedOutput(); err != nil {
		t.Fatalf("cc: %v\n%s", err, output)
	}
	return module
}
