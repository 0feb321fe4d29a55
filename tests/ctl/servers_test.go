package ctl

import (
	"net/http"
	"net/http/httptest"
	"os"
	"testing"

	"telnetsd/tests/kit"
)

func listen(t *testing.T, dir *kit.Dir) (server *kit.Program, address string) {
	server = kit.Spawn(t, dir.Command(kit.Build(t, "telnetsd"), "--config", kit.ConfigFile, "--listen", "127.0.0.1:0"))
	return server, server.ExpectMatch(`listening on (\S+)\n`)[1]
}

func TestRevocationReachesASecondServer(t *testing.T) {
	t.Parallel()
	first, second, account := kit.NewDir(t), kit.NewDir(t), kit.Account().Name
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		http.ServeFile(w, r, first.Path("ca.crl"))
	}))
	defer web.Close()
	ctl(t, first, "init", "--host", "127.0.0.1")
	ctl(t, first, "issue", account)
	ctl(t, first, "issue", "--server", "two.example", "--server", "127.0.0.1", "--fetch-crl", web.URL, "--out", "two")

	// The folder works wherever it is moved.
	kit.Check(t, os.Remove(second.Path("")))
	kit.Check(t, os.Rename(first.Path("two"), second.Path("")))
	ctl(t, second, "check", "--strict")
	connect := func(address string) *kit.Program {
		client := kit.Spawn(t, first.Command(kit.Build(t, "telnets"), address, "--identity", account+".pem"))
		kit.Equal(t, client.Run("id -un"), account)
		return client
	}
	one, oneAddress := listen(t, first)
	two, twoAddress := listen(t, second)
	connect(oneAddress)
	connect(twoAddress)

	ctl(t, first, "renew", "--server", second.Path(""))
	session := connect(twoAddress)

	ctl(t, first, "revoke", account)
	one.Expect("close revoked")
	kit.Equal(t, session.Run("echo still here"), "still here")
	ctl(t, second, "crl", "fetch")
	two.Expect("close revoked")
	two.Expect("close revoked")
}
