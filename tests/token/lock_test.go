package token_test

import (
	"encoding/json"
	"os"
	"strings"
	"testing"

	"telnetsd/handler/token"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// askHelper starts telnets-pkcs11 with the stored PIN. Nothing kills it, so one
// that hangs stands for one that is stuck in a driver. Closing the file hangs up on it.
func (s site) askHelper() (*kit.Process, *os.File) {
	theirInput, input, err := os.Pipe()
	kit.Check(s.t, err)
	defer theirInput.Close()
	s.t.Cleanup(func() { input.Close() })
	kit.Check(s.t, json.NewEncoder(input).Encode(token.Request{
		Job: token.SignEdDSA, Module: s.Path("spy.so"), URI: "pkcs11:token=my%20token;id=%01", Data: []byte("text"),
		Stored: &token.StoredPIN{
			PIN: []byte(rightPIN), File: s.Path("pin"), StateDir: s.Mkdir("marks"), Wait: kit.Patience / 2, Limit: 10 * kit.Patience,
		},
	}))
	cmd := s.Command(kit.Build(s.t, "telnets-pkcs11"))
	cmd.Stdin = theirInput
	return kit.StartProcess(s.t, cmd), input
}

func TestStuckModuleKeepsNoLock(t *testing.T) {
	s := newSite(t)
	s.serveFromToken(pki.Ed25519, "01")
	signs := func(helper *kit.Process) {
		t.Helper()
		kit.Eventually(t, "the reply", func() bool { return strings.HasSuffix(helper.Output(), "}\n") })
		kit.Contains(t, helper.Output(), `"Fault":""`)
	}

	s.setFault("hang-finalize")
	first, _ := s.askHelper()
	signs(first)
	s.hungHelper()

	// The second helper's caller goes, and a child of the module outlives it.
	s.setFault("hang-sign")
	s.Write("fork", nil)
	second, caller := s.askHelper()
	s.hungHelper()
	kit.Check(t, caller.Close())
	kit.Equal(t, second.Wait(), 1)

	s.setFault("")
	third, _ := s.askHelper()
	signs(third)
}
