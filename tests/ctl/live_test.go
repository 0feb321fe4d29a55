package ctl

import (
	"encoding/json"
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

// ctl runs telnetsctl on the configuration in dir, and returns its standard output.
func ctl(t *testing.T, dir *kit.Dir, args ...string) string {
	t.Helper()
	cmd := dir.Command(kit.Build(t, "telnetsctl"), append(args, "--dir", ".")...)
	var stderr strings.Builder
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("telnetsctl %v: %v\n%s%s", args, err, out, &stderr)
	}
	return string(out)
}

func decode[T any](t *testing.T, text string) (value T) {
	t.Helper()
	kit.Check(t, json.Unmarshal([]byte(text), &value))
	return value
}

func TestSessionsKillAndLog(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("ann")+kit.Rule("bob"))
	if got := ctl(t, server.Dir, "sessions", "--json"); got != "[]\n" {
		t.Errorf("before any connection, sessions gave %q", got)
	}
	annCert := server.CA.Client("ann")
	ann := server.Dial(annCert)
	ann.Run("true")
	bob := server.Dial(server.CA.Client("bob"))
	bob.Run("true")
	id := server.WaitEvent(ann, "launch").Connection

	open := decode[[]kit.Record](t, ctl(t, server.Dir, "sessions", "--json"))
	if len(open) != 2 || open[0].Connection != id || open[0].SPKISHA256 != annCert.Pin() || open[0].Account != kit.Account().Name {
		t.Fatalf("sessions gave %+v", open)
	}
	if table := ctl(t, server.Dir, "sessions"); !strings.Contains(table, ann.LocalAddr().String()) || !strings.Contains(table, "CN=ann") {
		t.Errorf("the table lacks ann:\n%s", table)
	}

	// Sessions outlive a broken configuration, and so must the means to end them.
	server.Write("conf.d/broken.hcl", []byte("rule {"))
	ctl(t, server.Dir, "kill", id)
	if table := ctl(t, server.Dir, "sessions"); strings.Contains(table, id) || !strings.Contains(table, "CN=bob") {
		t.Errorf("after kill:\n%s", table)
	}
	ann.ExpectClose()
	if got := bob.Run("echo alive"); got != "alive" {
		t.Errorf("the other session gave %q", got)
	}
	server.Story(ann)
	told := decode[kit.Story](t, ctl(t, server.Dir, "log", id, "--json"))
	told.Expect(t, "connect ok", "handshake ok", "authorize ok", "launch ok", "close killed")

	again, err := server.Command(kit.Build(t, "telnetsctl"), "kill", id, "--dir", ".").CombinedOutput()
	if err == nil || !strings.Contains(string(again), "no session "+id) {
		t.Errorf("a second kill gave %v: %s", err, again)
	}
}

func TestIssuedFilesLogInUntilRevoked(t *testing.T) {
	t.Parallel()
	for _, keyType := range []string{"ed25519", "p256", "rsa"} {
		t.Run(keyType, func(t *testing.T) {
			t.Parallel()
			dir, account := kit.NewDir(t), kit.Account().Name
			ctl(t, dir, "init", "--key-type", keyType)
			dir.Write("password", []byte("sesame\n"))
			ctl(t, dir, "issue", account, "--p12", "--password-file", "password")
			ctl(t, dir, "issue", account)
			server := kit.Spawn(t, dir.Command(kit.Build(t, "telnetsd"), "--config", kit.ConfigFile, "--listen", "127.0.0.1:0"))
			address := server.ExpectMatch(`listening on (\S+)\n`)[1]

			for _, identity := range [][]string{{account + ".pem"}, {account + ".p12", "--passphrase-file", "password"}} {
				client := kit.Spawn(t, dir.Command(kit.Build(t, "telnets"), append([]string{address, "--identity"}, identity...)...))
				if got := client.Run("id -un"); got != account {
					t.Errorf("%s logged in as %q", identity[0], got)
				}
			}
			kit.Contains(t, revokeBeforeTheWatcher(t, dir, account), "Ended 2 open sessions.")
			kit.Equal(t, ctl(t, dir, "sessions", "--json"), "[]\n")
			server.Expect("close revoked")
			server.Expect("close revoked")
		})
	}
}
