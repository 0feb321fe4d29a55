package server_test

import (
	"fmt"
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

func TestAClientNeverGetsAnotherAccountThanItAskedFor(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, fmt.Sprintf("rule \"r\" {\ncommon_name = [\"alice\"]\naccounts = [%q, \"ann+ops\"]\n}",
		kit.Account().Name)+noPenalty)
	for asked, want := range map[string]string{
		"ann+ops": "account_unknown", // the rule gives it, and this machine lacks it
		"no+such": "account_denied", "-f root": "account_denied", "../x": "account_denied", "0": "account_denied",
		"ann lee": "account_denied", "\xff\xfe": "account_denied", strings.Repeat("a", 300): "account_denied",
		kit.Account().Name + " ": "account_denied", strings.ToUpper(kit.Account().Name): "account_denied",
	} {
		client := server.Client(server.CA.Client("alice"))
		client.Terminal.Env = []string{"USER=" + asked}
		session := client.Open(t, kit.DialTCP(t, "", server.Address))
		kit.Contains(t, session.ExpectClose(), "access denied")
		server.Story(session).Expect(t, "connect ok", "handshake ok", "authorize "+want, "close "+want)
	}
}

func TestDenyAccountsWinsOverEveryRule(t *testing.T) {
	t.Parallel()
	server, session := alice(t, "")
	server.Configure(kit.Config{Policy: kit.Rule("alice") + fmt.Sprintf("deny_accounts = [\"long-gone\", %q]", kit.Account().Name)})
	refusal := server.Story(server.Dial(server.CA.Client("alice"))).Event("authorize")
	kit.Equal(t, refusal.Reason, "account_denied")
	kit.Contains(t, refusal.Detail, "deny_accounts")
	kit.Contains(t, session.ExpectClose(), "access has been revoked")
}
