package ctl

import (
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

func TestSessionOutlivesItsBalancer(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, `proxy_from = ["127.0.0.1"]`+"\n"+kit.Rule("ann", `from = ["192.0.2.7"]`)+kit.Rule("bob"))
	viaBalancer := func(name string) *kit.Session {
		conn := kit.DialTCP(t, "127.0.0.1", server.Address)
		_, err := conn.Write([]byte("PROXY TCP4 192.0.2.7 192.0.2.1 4000 992\r\n"))
		kit.Check(t, err)
		session := server.Client(server.CA.Client(name)).Open(t, conn)
		session.Run("true")
		return session
	}
	ann, bob := viaBalancer("ann"), viaBalancer("bob")

	// The end of bob's session shows that the watcher has judged both.
	server.Configure(kit.Config{Policy: kit.Rule("ann", `from = ["192.0.2.7"]`)})
	kit.Contains(t, bob.ExpectClose(), "revoked")
	kit.Equal(t, ann.Run("echo alive"), "alive")
}

func TestSessionStaysInItsStateFolder(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("ann"))
	ann := server.Dial(server.CA.Client("ann"))
	ann.Run("true")
	before := server.Read(kit.ConfigFile)
	moved := strings.Replace(before, server.Path(kit.StateDir), server.Path("moved"), 1)
	server.Write("old.hcl", []byte(before))
	server.Write(kit.ConfigFile, []byte(moved))
	kit.Equal(t, ctl(t, server.Dir, "sessions", "--json"), "[]\n")
	kit.Contains(t, ctl(t, server.Dir, "sessions", "--config", "old.hcl"), "CN=ann")

	server.Write(kit.ConfigFile, []byte(strings.ReplaceAll(moved, `"ann"`, `"bob"`)))
	kit.Contains(t, ann.ExpectClose(), "revoked")
}
