package keys_test

import (
	"fmt"
	"net/http"
	"net/url"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"telnetsd/tests/kit"
)

// renew writes slowly, so that a client which read the file meanwhile would see half of it.
const renew = `echo >>runs; echo renewing; head -c 100 alice.pem >"$TELNETS_IDENTITY"; sleep 0.2; cat alice.pem >"$TELNETS_IDENTITY"`

func (s *site) runs() int {
	data, _ := os.ReadFile(s.Path("runs"))
	return len(data)
}

func TestIdentityCommandRunsWhenItIsDue(t *testing.T) {
	s := newSite(t)
	for name, c := range map[string]struct {
		file []byte
		runs int
	}{
		"missing": {nil, 1}, "empty": {[]byte{}, 1}, "expired": {s.lasting(-time.Second), 1},
		"ending": {s.lasting(4 * time.Minute), 1}, "lasting": {s.lasting(time.Hour), 0},
	} {
		s.Write("runs", nil)
		if c.file != nil {
			s.Write(name, c.file)
		}
		for range 2 {
			s.telnets(0, loggedIn, "-i", name, "--identity-command", renew)
		}
		if s.runs() != c.runs {
			t.Errorf("%s: the command ran %d times", name, s.runs())
		}
	}
	s.telnets(0, loggedIn, "--identity-command", renew)
	kit.Equal(t, s.Read(".config/telnets/identity.pem"), s.Read("alice.pem"))

	s.Write("alice.crt", append(s.alice.PEM(), s.CA.PEM()...))
	s.Write("spare.key", s.alice.KeyPEM())
	s.telnets(0, loggedIn, "--cert", "alice.crt", "--key", "alice.key", "--identity-command", "cp spare.key alice.key")
}

func TestIdentityCommandRunsOnceForTenClients(t *testing.T) {
	s := newSite(t)
	s.Write("short.pem", s.lasting(4*time.Minute))
	for name, c := range map[string]struct {
		command, text string
		status        int
	}{
		"renewed": {renew, `"success": true`, 0},
		"short":   {`cp short.pem "$TELNETS_IDENTITY"; echo >>runs`, `"success": true`, 0},
		"failed":  {"echo >>runs; exit 7", "--identity-command failed: exit status 7", exitUsage},
	} {
		s.Write("runs", nil)
		s.Write("go", nil)
		var clients []*kit.Process
		for range 10 {
			clients = append(clients, s.start("telnets", "probe", "--json", "--timeout", "60s", "-i", name, s.Address,
				"--identity-command", "until [ -s go ] || [ ! -d \"$PWD\" ]; do sleep 0.05; done; "+c.command))
		}
		kit.Eventually(t, "nine clients to wait", func() bool {
			waiting := 0
			for _, client := range clients {
				waiting += strings.Count(client.Output(), "waiting for another client")
			}
			return waiting >= 9 // The one that runs the command says so too, if it was slow to take the lock.
		})
		s.Write("go", []byte("go"))
		for _, client := range clients {
			s.ends(client, c.status, c.text)
		}
		kit.Equal(t, s.runs(), 1)
	}
}

func TestIdentityCommandsFailure(t *testing.T) {
	s := newSite(t)
	s.Write("old.pem", s.lasting(-time.Hour))
	fails := func(command string, texts ...string) {
		t.Helper()
		kit.Contains(t, s.telnets(exitUsage, "--identity-command", "-i", "old.pem", "--identity-command", command), texts...)
	}
	fails("echo the CA is down >&2; exit 3", "the CA is down", "failed: exit status 3")
	fails("no-such-program", "not found", "exit status 127")
	fails("true", "succeeded, but", "expired on")
	// A client that the command starts does not wait for the command.
	fails(fmt.Sprintf("%s -i old.pem --identity-command true %s", kit.Build(t, "telnets"), s.Address), "exit status 5")
	kit.Equal(t, len(s.Records()), 0)

	s.Write("ending.pem", s.lasting(4*time.Minute))
	kit.Contains(t, s.telnets(0, loggedIn, "-i", "ending.pem", "--identity-command", "echo >>runs; exit 3"), "warning: --identity-command failed")
	kit.Equal(t, s.runs(), 1)

	s.run("openssl", "pkcs12", "-export", "-in", "alice.pem", "-out", "alice.p12", "-passout", "pass:other")
	s.telnets(exitUsage, "wrong passphrase", "-i", "alice.p12", "--passphrase-file", "passphrase", "--identity-command", renew)
	kit.Equal(t, s.runs(), 1)
}

func TestIdentityCommandHasTheTerminalAndNotThePipes(t *testing.T) {
	s := newSite(t)
	program := s.onTerminal("-i", "asked.pem", "--identity-command", `printf 'Which? '; read name; cp "$name" asked.pem`, s.Address)
	program.Expect("Which? ")
	program.Send("alice.pem\r")
	program.Expect("$ ")

	var output strings.Builder
	cmd := s.command("telnets", "-i", "piped.pem", "--identity-command", "cat; "+renew, s.Address)
	cmd.Stdin, cmd.Stdout = strings.NewReader("echo in $((6*7))\n"), &output
	s.ends(kit.StartProcess(t, cmd), 0, "renewing")
	kit.Contains(t, output.String(), loggedIn)
	lacks(t, output.String(), "renewing")
}

// bridge waits for telnets-web, and returns a function that has it probe a host.
func (s *site) bridge(process *kit.Process) func(host string) string {
	printed := regexp.MustCompile(`(http://\S+/)\?token=(\S+)\n`)
	kit.Eventually(s.t, "the bridge", func() bool { return printed.MatchString(process.Output()) || process.Exited() })
	found := printed.FindStringSubmatch(process.Output())
	if found == nil {
		s.t.Fatal("the bridge has exited")
	}
	return func(host string) string {
		s.t.Helper()
		query := url.Values{"token": {found[2]}, "host": {host}, "timeout": {"60000"}}
		response, err := http.Get(found[1] + "api/telnet/connect?" + query.Encode())
		kit.Check(s.t, err)
		defer response.Body.Close()
		var body strings.Builder
		kit.Check(s.t, response.Write(&body))
		return body.String()
	}
}

const passed = `"success":true`

func TestBridgeReadsTheIdentityForEachConnection(t *testing.T) {
	s := newSite(t)
	s.Write("mine.pem", s.lasting(time.Hour))
	probe := s.bridge(s.start("telnets-web", "-i", "mine.pem", s.Address))
	kit.Contains(t, probe("127.0.0.1"), passed)
	s.Stories(1) // They come in the order of closing.
	s.Write("mine.pem", s.alice.IdentityPEM())
	kit.Contains(t, probe("127.0.0.1"), passed)
	stories := s.Stories(2)
	kit.Equal(t, stories[0].Event("close").SPKISHA256 == s.alice.Pin(), false)
	kit.Equal(t, stories[1].Event("close").SPKISHA256, s.alice.Pin())
	s.Write("mine.pem", s.lasting(-time.Hour))
	kit.Contains(t, probe("127.0.0.1"), "expired on")
	s.Write("mine.pem", nil)
	kit.Contains(t, probe("127.0.0.1"), "mine.pem: no certificate")

	probe = s.bridge(s.start("telnets-web", "-i", "mine.pem", "--identity-command", renew, s.Address))
	s.Write("mine.pem", s.lasting(-time.Hour))
	kit.Contains(t, probe("127.0.0.1"), passed)
	kit.Equal(t, s.runs(), 2)
}

func TestBridgeKeepsThePassphraseAndUsesTheAgent(t *testing.T) {
	s := newSite(t)
	s.keygen("key", passphrase, "-t", "ed25519")
	probe := s.bridge(s.start("bash", "-c", `exec "$0" -i alice.crt --key key --passphrase-file <(cat passphrase) "$1"`,
		kit.Build(t, "telnets-web"), s.Address))
	kit.Check(t, os.Remove(s.Path("key")))
	s.keygen("key", passphrase, "-t", "ecdsa")
	kit.Contains(t, probe("127.0.0.1"), passed)

	s.startAgent()
	s.keygen("held", "", "-t", "ed25519")
	s.run("ssh-add", "held")
	probe = s.bridge(s.start("telnets-web", "-i", "alice.crt", s.Address))
	kit.Contains(t, probe("127.0.0.1"), passed)
	s.run("ssh-add", "-D")
	kit.Contains(t, probe("127.0.0.1"), "ssh-agent refused to sign")
}

func TestBridgeReadsItsSettingsOnce(t *testing.T) {
	s := newSite(t)
	s.configure("host \"b\" { pin = %q }\nhost \"*\" {\n hostname = \"127.0.0.1\"\n identity = %q\n}\n", s.alice.Pin(), s.Path("alice.pem"))
	probe := s.bridge(s.start("bash", "-c", `exec "$0" --config <(cat "$1") -p "$2" a b`, kit.Build(t, "telnets-web"), configFile, s.port()))
	kit.Contains(t, probe("a"), passed)
	kit.Contains(t, probe("b"), "does not match --pin")
}
