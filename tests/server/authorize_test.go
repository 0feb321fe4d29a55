package server_test

import (
	"fmt"
	"io"
	"os"
	"testing"

	"telnetsd/tests/kit"
)

func TestRefusalsAfterTheHandshakeAreOneLine(t *testing.T) {
	t.Parallel()
	rule := func(name, lines string) string {
		return fmt.Sprintf("rule %q {\ncommon_name = [%[1]q]\n%s\n}\n", name, lines)
	}
	server := kit.Start(t, noPenalty+kit.Rule("alice")+kit.Rule("bbs", `profiles = ["other"]`)+`profile "other" {}`+"\n"+
		rule("banned", "deny = true")+
		rule("ghost", `accounts = ["no-such-account"]`)+
		rule("boss", `accounts = ["root"]`)+
		rule("admin", "accounts = [\"root\"]\nallow_root = true")+
		rule("daemon", `account_from = "common_name"`))
	for _, c := range []struct{ name, user, reason, detail string }{
		{"stranger", "", "unmapped", ""},
		{"banned", "", "rule_denied", ""},
		{"bbs", "", "profile_denied", ""},
		{"ghost", "", "account_unknown", "does not exist"},
		{"boss", "", "root_denied", "allow_root"},
		{"admin", "", "account_denied", "without root"},
		{"daemon", "", "account_denied", "system account"},
		{"alice", "hunter2", "account_denied", "does not list"},
	} {
		client := server.Client(server.CA.Client(c.name))
		if c.user != "" {
			client.Terminal.Env = []string{"USER=" + c.user}
		}
		session := client.Open(t, kit.DialTCP(t, "", server.Address))
		output := session.ExpectClose()
		story := server.Story(session)
		story.Expect(t, "connect ok", "handshake ok", "authorize "+c.reason, "close "+c.reason)
		want := "telnetsd: access denied (connection " + story[0].Connection + ")\r\n"
		if c.user != "" {
			want = "telnetsd: your client asked for an account that this certificate does not give; ask for " +
				kit.Account().Name + "\r\n" + want
		}
		kit.Equal(t, output, want)
		kit.Equal(t, story.Event("authorize").Subject, "CN="+c.name)
		kit.Contains(t, story.Event("authorize").Detail, c.detail)
	}
	lacks(t, server.Read(kit.AuditFile), "hunter2")
}

func TestAnonymousCallerGetsTheCommandWhateverNameItSends(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, fmt.Sprintf(`
rule "guests" {
  anonymous = true
  accounts  = [%q]
  profiles  = ["bbs"]
}
profile "bbs" { command = ["/bin/sh", "-c", "echo welcome $USER; exit 7"] }`, kit.Account().Name), "--profile", "bbs")
	client := server.Client(nil)
	client.Terminal.Env = []string{"USER=root"}
	session := client.Open(t, kit.DialTCP(t, "", server.Address))
	kit.Equal(t, session.ExpectClose(), "welcome "+kit.Account().Name+"\r\n")
	story := server.Story(session)
	story.Expect(t, launched("shell_exit")...)
	kit.Equal(t, *story.Event("close").ExitStatus, 7)
}

func TestPasswordRuleNeverFallsBackToAShell(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{})
	login := site.Script("login", "printf 'login: '; read name; exit 1")
	site.Configure(kit.Config{Policy: fmt.Sprintf("login_program = %q\nrule \"all\" {\nanonymous = true\npassword = \"login\"\n}", login)})
	session := site.Listen().Dial(nil)
	session.Expect("login: ")
	session.Send("x\r")
	kit.Contains(t, session.ExpectClose(), "access denied")
	site.Story(session).Expect(t, "connect ok", "handshake ok", "authorize ok", "password password_failed", "close password_failed")
}

func TestConfigurationAndFlagErrorsStayOffTheWire(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{Policy: kit.Rule("alice") + "colour = 1"})
	for _, args := range [][]string{nil, {"--colour"}, {"--help"}, {"--version"}} {
		conn, process := kit.Inetd(t, site.Telnetsd(args...))
		wire, _ := io.ReadAll(conn)
		kit.Equal(t, string(wire), "")
		kit.Equal(t, process.Wait(), 0)
	}
	site.Stories(1)[0].Expect(t, "connect config_error", "close config_error")
}

func TestStateFolderThatOthersCanWriteIsRefused(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice"))
	kit.Check(t, os.Chmod(server.Mkdir(kit.StateDir), 0o777))
	story := server.Story(kit.DialTCP(t, "", server.Address))
	story.Expect(t, "connect config_error", "close config_error")
	kit.Contains(t, story[0].Detail, "writable by nobody else")
}

func TestByHand(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{})
	for _, c := range []struct {
		arg, says string
		status    int
	}{
		{"--help", "Usage: telnetsd", 0},
		{"--version", "telnetsd ", 0},
		{"--colour", "unknown flag --colour", 2},
		{"--profile=shell", "add --listen", 2},
		{"--listen=nonsense", "missing port", 1},
	} {
		process := kit.StartProcess(t, site.Telnetsd(c.arg))
		kit.Equal(t, process.Wait(), c.status)
		kit.Contains(t, process.Output(), c.says)
	}
}
