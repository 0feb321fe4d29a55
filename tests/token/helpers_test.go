// Package token_test keeps the keys of telnetsd and of telnets in SoftHSM.
package token_test

import (
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

const (
	softHSM  = "/usr/lib/softhsm/libsofthsm2.so"
	rightPIN = "right-pin"
	wrongPIN = "wrong-pin"
	// query ends a URI with the spy and the file that holds the PIN.
	query = "?module-path=spy.so&pin-source=file:pin"
)

// site is a server with a token labelled "my token", which its client shares.
// SoftHSM finds the token through $HOME, and testdata/spy.c its orders.
type site struct {
	*kit.Server
	t *testing.T
}

func newSite(t *testing.T) site {
	t.Parallel()
	for _, tool := range []string{"cc", "softhsm2-util", "pkcs11-tool"} {
		if _, err := exec.LookPath(tool); err != nil {
			t.Skip(err)
		}
	}
	kit.Build(t, "telnets-pkcs11")
	s := site{kit.NewSite(t, kit.Config{TLS: kit.Interop, Policy: kit.Rule("alice")}).Listen(), t}
	s.Write(".config/softhsm2/softhsm2.conf", []byte("directories.tokendir = "+s.Mkdir("tokens")+"\n"))
	s.addToken("my token")
	s.setPIN(rightPIN)
	s.Write("logins", nil)
	s.Write("ca.crt", s.CA.PEM())

	module, err := spyModule()
	kit.Check(t, err)
	s.Write("spy.so", module)
	return s
}

// spyModule returns testdata/spy.c, compiled.
var spyModule = sync.OnceValues(func() ([]byte, error) {
	headers, err := exec.Command("go", "list", "-f", "{{.Dir}}", "github.com/miekg/pkcs11").Output()
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "telnetsd-spy-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	compile := exec.Command("cc", "-shared", "-fPIC", "-I", strings.TrimSpace(string(headers)),
		"-DREAL="+strconv.Quote(softHSM), "-o", dir+"/spy.so", "testdata/spy.c", "-ldl")
	if output, err := compile.CombinedOutput(); err != nil {
		return nil, fmt.Errorf("%w: %s", err, output)
	}
	return os.ReadFile(dir + "/spy.so")
})

// run returns a program's status and all its output. It has no terminal.
func (s site) run(program string, args ...string) (int, string) {
	s.t.Helper()
	var output strings.Builder
	cmd := s.Command(program, args...)
	cmd.SysProcAttr.Setsid = true
	cmd.Stdin, cmd.Stdout, cmd.Stderr = strings.NewReader("echo in $((6*7))\n"), &output, &output
	return kit.StartProcess(s.t, cmd).Wait(), output.String()
}

func (s site) expect(status int, text, program string, args ...string) string {
	s.t.Helper()
	got, output := s.run(program, args...)
	if got != status || !strings.Contains(output, text) {
		s.t.Fatalf("%s %q: got status %d, want %d and %q:\n%s", program, args, got, status, text, output)
	}
	return output
}

func (s site) addToken(label string) {
	s.expect(0, "", "softhsm2-util", "--init-token", "--free", "--label", label,
		"--pin", rightPIN, "--so-pin", "officer")
}

func (s site) tool(args ...string) {
	s.t.Helper()
	common := []string{"--module", softHSM, "--token-label", "my token", "--login", "--pin", rightPIN}
	s.expect(0, "", "pkcs11-tool", append(common, args...)...)
}

// importKey puts a key in the token, under an id in hex.
func (s site) importKey(cert *pki.Cert, label, id string) {
	s.t.Helper()
	s.expect(0, "", "softhsm2-util", "--import", s.Write("import.pem", cert.KeyPEM()),
		"--token", "my token", "--pin", rightPIN, "--label", label, "--id", id)
}

func (s site) importCertificate(cert *pki.Cert, label, id string) {
	s.t.Helper()
	s.tool("--write-object", s.Write("import.der", cert.Raw), "--type", "cert", "--label", label, "--id", id)
}

// serveFromToken moves the server's key to the token, and returns its URI.
func (s site) serveFromToken(kind pki.KeyType, id string) string {
	cert := s.CA.Server(pki.WithKey(kind))
	s.importKey(cert, "server-"+id, id)
	s.Write("server.crt", cert.ChainPEM())
	s.Write("server.key", nil)
	uri := "pkcs11:token=my%20token;object=server-" + id + query
	s.setKey(uri)
	return uri
}

// setKey writes the configuration with this key, and with lines of the limits block.
func (s site) setKey(uri string, limits ...string) {
	policy := fmt.Sprintf("%slimits {\n%s\n}\n", kit.Rule("alice"), strings.Join(limits, "\n"))
	s.Configure(kit.Config{TLS: kit.Interop, Policy: policy})
	s.Write(kit.ConfigFile, []byte(strings.Replace(s.Read(kit.ConfigFile), `"server.key"`, strconv.Quote(uri), 1)))
}

func (s site) setPIN(pin string)     { s.Write("pin", []byte(pin+"\n")) }
func (s site) setFault(fault string) { s.Write("fault", []byte(fault)) }

// logins counts the PINs that have reached the token through the spy.
func (s site) logins() int { return strings.Count(s.Read("logins"), "\n") }

// hungHelper waits for the spy to hang, and returns its process id.
func (s site) hungHelper() (pid int) {
	kit.Eventually(s.t, "the module to hang", func() bool {
		text, _ := os.ReadFile(s.Path("hung"))
		pid, _ = strconv.Atoi(strings.TrimSpace(string(text)))
		return pid != 0
	})
	kit.Check(s.t, os.Remove(s.Path("hung")))
	return pid
}

func (s site) awaitEnd(pid int) {
	kit.Eventually(s.t, "the helper to end", func() bool {
		status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
		return syscall.Kill(pid, 0) != nil || strings.Contains(string(status), "(zombie)")
	})
}

func (s site) admits() {
	s.t.Helper()
	session := s.Dial(s.CA.Client("alice"))
	defer session.Close()
	kit.Equal(s.t, session.Run("echo $((6*7))"), "42")
}

// refuses connects, and checks the close record's reason and detail.
func (s site) refuses(reason string, details ...string) {
	s.t.Helper()
	conn := kit.DialTCP(s.t, "", s.Address)
	if _, err := s.Client(s.CA.Client("alice")).Handshake(s.t, conn); err == nil {
		s.t.Fatal("the handshake succeeded")
	}
	conn.Close()
	closed := s.Story(conn).Event("close")
	kit.Equal(s.t, closed.Reason, reason)
	kit.Contains(s.t, closed.Detail, details...)
}

func (s site) check(status int, text string) {
	s.t.Helper()
	s.expect(status, text, kit.Build(s.t, "telnetsctl"), "check", "--config", s.Path(kit.ConfigFile))
}

func (s site) telnets(status int, text string, args ...string) string {
	s.t.Helper()
	return s.expect(status, text, kit.Build(s.t, "telnets"), append(args, s.Address)...)
}
