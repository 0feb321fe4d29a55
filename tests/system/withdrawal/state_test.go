//go:build system

package withdrawal_test

import (
	"testing"

	"telnetsd/tests/host/hosttest"
)

func TestAStateFolderThatHangsAtAPromptPutsNoRevocationOff(t *testing.T) {
	h := debian13(t)
	serve(h, byLogin+"limits {\nlogin_timeout = \"5m\"\n}\n"+`state_dir = "/mnt/state"`)
	cert := h.CA.Client("alice")
	session := h.Dial(cert)
	session.Expect("login:")
	defer h.HangMount("/mnt")()
	h.Run("touch " + hosttest.ConfigDir + "ca.crl") // The watcher looks at its entry in each round.
	session.Send("alice\r")
	session.Expect("Password:")
	session.Send(password + "\r")
	session.Expect("$ ")
	alive(t, session)
	h.WriteFile(hosttest.ConfigDir+"ca.crl", h.CA.CRL(cert), 0o644)
	expectRevoked(t, h, session, "cert_revoked")
}
