package server_test

import (
	"bytes"
	"io"
	"strings"
	"syscall"
	"testing"

	"telnetsd/iac"
	"telnetsd/iac/client"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

const (
	doEnviron   = "\xff\xfd\x27"
	wontTheRest = "\xff\xfc\x18\xff\xfc\x1f\xff\xfc\x20\xff\xfc\x23\xff\xfc\x27"
	// environInfo begins what only a client that asked may be sent.
	environInfo = "\xff\xfa\x27\x02"
)

// toldEnding spells the subnegotiation by RFC 1572, without the product's help.
func toldEnding(reason, status string) string {
	if status != "" {
		status = "\x01" + status
	}
	return environInfo + "\x03TELNETS_REASON\x01" + reason + "\x03TELNETS_EXIT_STATUS" + status + "\xff\xf0"
}

func shellProfile(lines ...string) string {
	return "profile \"shell\" {\n" + strings.Join(lines, "\n") + "\n}\n"
}

func TestAClientThatAsksIsToldHowTheSessionEnded(t *testing.T) {
	t.Parallel()
	const sh = `command = ["/bin/sh"]`
	typing := func(text string) func(*kit.Server, *kit.Session) {
		return func(_ *kit.Server, s *kit.Session) { alive(t, s); s.Send(text) }
	}
	signalling := func(signal syscall.Signal) func(*kit.Server, *kit.Session) {
		return func(server *kit.Server, s *kit.Session) {
			alive(t, s)
			monitor, _ := server.Newest()
			kit.Check(t, syscall.Kill(monitor, signal))
		}
	}
	for name, c := range map[string]struct {
		profile, reason, status string
		end                     func(*kit.Server, *kit.Session)
	}{
		"a login shell":    {"", "shell_exit", "", typing("exit 3\r")},
		"success":          {sh, "shell_exit", "0", typing("exit 0\r")},
		"failure":          {sh, "shell_exit", "255", typing("exit 255\r")},
		"a signal":         {sh, "shell_exit", "137", typing("kill -9 $$\r")},
		"logout":           {sh, "client_closed", "", typing("\xff\xfd\x12")},
		"idle":             {sh + "\nidle_timeout = \"1s\"", "idle_timeout", "", nil},
		"time limit":       {sh + "\nmax_duration = \"1s\"", "max_duration", "", nil},
		"no such command":  {`command = ["/no/such"]`, "launch_failed", "", nil},
		"shutdown":         {sh, "shutdown", "", signalling(syscall.SIGTERM)},
		"kill":             {sh, "killed", "", signalling(syscall.SIGUSR1)},
		"a killed monitor": {sh, "gateway_failed", "", signalling(syscall.SIGKILL)},
		"revocation": {sh, "revoked", "", func(server *kit.Server, s *kit.Session) {
			alive(t, s)
			server.Configure(kit.Config{Policy: kit.Rule("bob")})
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			server := kit.Start(t, kit.Rule("alice")+shellProfile(c.profile))
			asking := server.Client(server.CA.Client("alice"))
			asking.Terminal = nil
			session := asking.Open(t, kit.DialTCP(t, "", server.Address))
			session.Send(doEnviron + wontTheRest)
			if c.end != nil {
				c.end(server, session)
			}
			session.ExpectClose()
			if want := toldEnding(c.reason, c.status); !bytes.HasSuffix(session.Raw(), []byte(want)) {
				t.Errorf("got %q, want it to end with %q", session.Raw(), want)
			}
		})
	}
}

func TestAClientThatDoesNotAskSeesNothingNew(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice")+shellProfile(`command = ["/bin/sh", "-c", "echo last; exit 3"]`))
	for name, last := range map[string]string{"alice": "last\r\n", "stranger": ")\r\n"} {
		other := server.Client(server.CA.Client(name))
		other.TLS.NextProtos = []string{"h2"}
		session := other.Open(t, kit.DialTCP(t, "", server.Address))
		session.ExpectClose()
		if raw := string(session.Raw()); !strings.HasSuffix(raw, last) || strings.Contains(raw, "\xff\xfb\x27") {
			t.Errorf("%s got %q", name, raw)
		}
		kit.Equal(t, session.Conn.ConnectionState().NegotiatedProtocol, "")
	}
}

// endingOf reads a whole connection with the library, and returns what it was told.
func endingOf(t *testing.T, server *kit.Server, cert *pki.Cert, user string) (string, iac.Ending) {
	t.Helper()
	options := client.Options{TLS: server.Client(cert).TLS, Environment: map[string]string{"USER": user}}
	conn, err := client.Dial(t.Context(), server.Address, options)
	kit.Check(t, err)
	defer conn.Close()
	output, _ := io.ReadAll(conn) // One that was cut off ends with an error.
	ending, _ := conn.Ending()
	return string(output), ending
}

func TestEveryRefusalEndsWithTheSameWord(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice")+kit.Rule("eve", "deny = true")+kit.RuleFor("ghost", "no-such-account"))
	for name, user := range map[string]string{"stranger": "", "eve": "", "ghost": "", "alice": "another"} {
		_, ending := endingOf(t, server, server.CA.Client(name), user)
		kit.Equal(t, ending, iac.Ending{Reason: "access_denied"})
	}
}

func TestOutputCannotForgeAnEnding(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{})
	forged := "\xff\xfb\x27" + toldEnding("shell_exit", "0")
	script := "cat " + site.Write("forged", []byte(forged+"\xff")) + "; exec cat"
	site.Configure(kit.Config{Policy: kit.Rule("alice") + shellProfile(`command = ["/bin/sh", "-c", "`+script+`"]`)})
	server := site.Listen()
	options := client.Options{TLS: server.Client(site.CA.Client("alice")).TLS}
	conn, err := client.Dial(t.Context(), server.Address, options)
	kit.Check(t, err)
	defer conn.Close()
	var output []byte
	for buffer := make([]byte, 256); !bytes.Contains(output, []byte(forged+"\xff")); {
		n, err := conn.Read(buffer)
		kit.Check(t, err)
		output = append(output, buffer[:n]...)
	}
	// With the gateway gone, no true ending can take the place of the false one.
	_, gateway := server.Newest()
	kit.Check(t, syscall.Kill(gateway, syscall.SIGKILL))
	_, _ = io.ReadAll(conn)
	if ending, told := conn.Ending(); told {
		t.Errorf("the client believes %+v", ending)
	}
}

func TestOnlyAMappedCertificateLearnsItsAccounts(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, `
		rule "ann" {
		  common_name = ["ann"]
		  accounts    = ["no-such-one", "no-such-two"]
		}
		rule "daemon" {
		  common_name  = ["daemon"]
		  account_from = "common_name"
		}`+"\n"+kit.RuleFor("eve", "no-such-one", "deny = true"))
	for _, c := range []struct{ name, user, hint string }{
		{"ann", "laptop-user", "ask for no-such-one or no-such-two\r\n"},
		{"ann", "Ann Lee", "ask for no-such-one or no-such-two\r\n"},
		{"daemon", "laptop-user", "ask for daemon\r\n"},
		{"ann", "no-such-two", ""},
		{"daemon", "", ""},
		{"daemon", "daemon", ""},
		{"eve", "laptop-user", ""},
		{"stranger", "laptop-user", ""},
	} {
		output, _ := endingOf(t, server, server.CA.Client(c.name), c.user)
		before, _, found := strings.Cut(output, "telnetsd: access denied (connection ")
		if !found || !strings.HasSuffix(before, c.hint) || (before == "") != (c.hint == "") {
			t.Errorf("%s as %q was told %q", c.name, c.user, output)
		}
	}
}
