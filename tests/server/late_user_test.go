package server_test

import (
	"os"
	"testing"

	"telnetsd/tests/kit"
)

func TestALateRequestForAnotherAccountEndsTheSession(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice"))
	askLate := func(account, input string) *kit.Session {
		silent := server.Client(server.CA.Client("alice"))
		silent.Terminal = nil
		session := silent.Open(t, kit.DialTCP(t, "", server.Address))
		alive(t, session)
		session.Send("\xff\xfb\x27\xff\xfa\x27\x00\x00USER\x01" + account + "\xff\xf0" + input)
		return session
	}
	alive(t, askLate(kit.Account().Name, ""))

	session := askLate("hunter2", "touch "+server.Path("typed")+"\r")
	kit.Contains(t, session.ExpectClose(), "asked for another account")
	story := server.Story(session)
	story.Expect(t, launched("account_denied")...)
	lacks(t, story.Event("close").Detail, "hunter2")
	if _, err := os.Stat(server.Path("typed")); err == nil {
		t.Error("the input behind the request reached the shell")
	}
}
