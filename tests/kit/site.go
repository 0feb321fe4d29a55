package kit

import (
	"fmt"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"

	"telnetsd/tests/kit/pki"
)

// Names of a Site's files.
const (
	ConfigFile = "telnetsd.hcl"
	AuditFile  = "audit.jsonl"
	StateDir   = "state"
)

// Site is a folder with all that a server reads: ca.crt, server.crt,
// server.key and the configuration.
type Site struct {
	*Dir
	Audit
	CA *pki.Cert // has signed the server's certificate, and is its client_ca "test"
}

// Config is a configuration in parts. TLS, CA and Audit are further lines for
// the blocks that every Site has; Policy follows at the top level.
type Config struct {
	TLS, CA, Audit, Policy string
}

// HCL returns the text of the configuration.
func (c Config) HCL() string {
	return fmt.Sprintf(`tls {
  certificate = "server.crt"
  key = "server.key"
  %s
}
client_ca "test" {
  certificate = "ca.crt"
  %s
}
audit {
  %s
}
%s
`, c.TLS, c.CA, c.Audit, c.Policy)
}

// Interop is the line for Config.TLS that widens the algorithm set.
const Interop = `algorithms = "interop"`

// Rule returns a rule that maps a common name to Account, with further lines.
func Rule(commonName string, lines ...string) string {
	return RuleFor(commonName, Account().Name, lines...)
}

// RuleFor is Rule for any account.
func RuleFor(commonName, account string, lines ...string) string {
	return fmt.Sprintf("rule %q {\n  common_name = [%[1]q]\n  accounts = [%q]\n%s}\n", commonName, account, indent(lines))
}

func indent(lines []string) string {
	var text strings.Builder
	for _, line := range lines {
		text.WriteString("  " + line + "\n")
	}
	return text.String()
}

// NewSite makes the credentials and writes the configuration.
func NewSite(t testing.TB, config Config) *Site {
	t.Helper()
	s := &Site{Dir: NewDir(t), CA: pki.NewCA("Test CA")}
	s.Audit = FileAudit(t, s.Path(AuditFile))
	s.Write("ca.crt", s.CA.PEM())
	s.SetServerCert(s.CA.Server())
	s.Configure(config)
	return s
}

// SetServerCert replaces the server's chain and key.
func (s *Site) SetServerCert(cert *pki.Cert) {
	s.Write("server.crt", cert.ChainPEM())
	s.Write("server.key", cert.KeyPEM())
}

// Configure replaces the configuration. Every connection reads it afresh.
func (s *Site) Configure(config Config) {
	config.Audit += fmt.Sprintf("\n  file = %q", AuditFile)
	config.Policy = fmt.Sprintf("state_dir = %q\n%s", s.Path(StateDir), config.Policy)
	s.Write(ConfigFile, []byte(config.HCL()))
}

// Telnetsd prepares the server on this site's configuration.
func (s *Site) Telnetsd(args ...string) *exec.Cmd {
	return s.Command(Build(s.Dir.t, "telnetsd"), append([]string{"--config", s.Path(ConfigFile)}, args...)...)
}

// Inetd starts cmd as inetd would, with a loopback TCP connection as its
// descriptors 0, 1 and 2, and returns the client's end.
func Inetd(t testing.TB, cmd *exec.Cmd) (net.Conn, *Process) {
	t.Helper()
	client, socket := SocketPair(t)
	defer socket.Close()
	cmd.Stdin, cmd.Stdout, cmd.Stderr = socket, socket, socket
	return client, StartProcess(t, cmd)
}

// SocketPair returns both ends of a loopback TCP connection. The caller closes
// the server's end once a child has it.
func SocketPair(t testing.TB) (client net.Conn, server *os.File) {
	t.Helper()
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	Check(t, err)
	defer listener.Close()
	client = DialTCP(t, "", listener.Addr().String())
	accepted, err := listener.AcceptTCP()
	Check(t, err)
	defer accepted.Close()
	server, err = accepted.File()
	Check(t, err)
	return client, server
}
