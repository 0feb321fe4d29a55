// Package keys_test logs in with ssh's keys and agent, with certificates that a
// command renews, and through proxies. Every program has a home and an environment
// of its own, so none reaches the agent or the keys of whoever runs the tests.
package keys_test

import (
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"math/big"
	"net"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

const (
	exitUsage   = 2
	exitConnect = 3
	exitTimeout = 4
	exitTLS     = 5
	exitClosed  = 9
	loggedIn    = "in 42"
	passphrase  = "sésame ouvre"
	configFile  = ".config/telnets/config.hcl"
)

// site is a server that admits alice, and her home folder.
type site struct {
	*kit.Server
	t     *testing.T
	alice *pki.Cert // in alice.pem
	env   []string
}

func newSite(t *testing.T) *site {
	t.Parallel()
	server := kit.NewSite(t, kit.Config{TLS: kit.Interop, Policy: kit.Rule("alice") + "limits { failures = 0 }\n"}).Listen()
	s := &site{Server: server, t: t, alice: server.CA.Client("alice")}
	s.Write("alice.pem", s.alice.IdentityPEM())
	s.Write("passphrase", []byte(passphrase+"\n"))
	return s
}

// command prepares a program without a terminal.
func (s *site) command(program string, args ...string) *exec.Cmd {
	if strings.HasPrefix(program, "telnets") {
		program = kit.Build(s.t, program)
	} else if _, err := exec.LookPath(program); err != nil {
		s.t.Skip(err)
	}
	cmd := s.Command(program, args...)
	cmd.Env, cmd.SysProcAttr.Setsid = append(cmd.Env, s.env...), true
	return cmd
}

func (s *site) start(program string, args ...string) *kit.Process {
	cmd := s.command(program, args...)
	cmd.Stdin = strings.NewReader("echo in $((6*7))\n")
	return kit.StartProcess(s.t, cmd)
}

// ends waits for a program, checks its status and that it wrote the text, and returns its output.
func (s *site) ends(process *kit.Process, status int, text string) string {
	s.t.Helper()
	if got := process.Wait(); got != status || !strings.Contains(process.Output(), text) {
		s.t.Fatalf("got status %d, want %d and %q", got, status, text)
	}
	return process.Output()
}

func (s *site) run(program string, args ...string) {
	s.t.Helper()
	s.ends(s.start(program, args...), 0, "")
}

// telnets calls the site's server.
func (s *site) telnets(status int, text string, args ...string) string {
	s.t.Helper()
	return s.ends(s.start("telnets", append(args, s.Address)...), status, text)
}

func (s *site) onTerminal(args ...string) *kit.Program {
	return kit.SpawnOnPTY(s.t, s.command("telnets", args...))
}

// startAgent starts an ssh-agent, which later programs use.
func (s *site) startAgent() *kit.Process {
	socket := s.Path("agent")
	agent := s.start("ssh-agent", "-d", "-a", socket)
	kit.Eventually(s.t, "the agent to listen", func() bool {
		conn, err := net.Dial("unix", socket)
		return err == nil && conn.Close() == nil
	})
	s.env = append(s.env, "SSH_AUTH_SOCK="+socket)
	return agent
}

// keygen has ssh-keygen make a key at path, and certifies it in alice.crt.
func (s *site) keygen(path, passphrase string, args ...string) {
	s.t.Helper()
	s.Mkdir(".ssh")
	s.run("ssh-keygen", append([]string{"-q", "-a", "1", "-f", path, "-N", passphrase}, args...)...)
	public, _, _, _, err := ssh.ParseAuthorizedKey([]byte(s.Read(path + ".pub")))
	kit.Check(s.t, err)
	s.Write("alice.crt", slices.Concat(s.certify(public.(ssh.CryptoPublicKey).CryptoPublicKey(), time.Hour), s.CA.PEM()))
}

// certify returns a certificate for alice with this key, which has a time left.
func (s *site) certify(key crypto.PublicKey, left time.Duration) []byte {
	template := *s.alice.Certificate
	template.SerialNumber, template.PublicKey = big.NewInt(time.Now().UnixNano()), key
	template.NotBefore, template.NotAfter = time.Now().Add(-24*time.Hour), time.Now().Add(left)
	der, err := x509.CreateCertificate(rand.Reader, &template, s.CA.Certificate, key, s.CA.Key)
	kit.Check(s.t, err)
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: der})
}

// lasting returns an identity file for alice, with a new key, which has a time left.
func (s *site) lasting(left time.Duration) []byte {
	return s.CA.Client("alice", pki.Valid(-24*time.Hour, left)).IdentityPEM()
}

func (s *site) configure(format string, args ...any) string {
	return s.Write(configFile, fmt.Appendf(nil, format, args...))
}

func (s *site) exists(name string) bool {
	_, err := os.Lstat(s.Path(name))
	return err == nil
}

func lacks(t *testing.T, output, text string) {
	t.Helper()
	if strings.Contains(output, text) {
		t.Errorf("%q is in %q", text, output)
	}
}
