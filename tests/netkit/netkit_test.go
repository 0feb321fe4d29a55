// Package netkit_test runs the built server on in.telnetd's command lines, with
// a script in place of login.
package netkit_test

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// site has what telnetd-ssl has, and no HCL file.
type site struct {
	*kit.Dir
	t  *testing.T
	ca *pki.Cert
}

const fakeLogin = `echo "args: $*"; echo "env: $(tr '\0' ' ' </proc/$$/environ)"; printf 'login: '; read -r name; echo "hello $name"; read -r _`

func newSite(t *testing.T) *site {
	t.Parallel()
	s := &site{kit.NewDir(t), t, pki.NewCA("old CA", pki.WithKey(pki.RSA2048))}
	server := s.ca.Server(pki.WithKey(pki.RSA2048))
	kit.Check(t, os.Chmod(s.Write("telnetd.pem", append(server.KeyPEM(), server.PEM()...)), 0o640))
	s.Write("ca.pem", s.ca.PEM())
	s.Script("gate", fakeLogin)
	return s
}

func (s *site) args(line string) []string {
	return strings.Fields("-L gate -z ssl,cert=telnetd.pem " + line)
}

type server struct {
	*site
	*kit.Process
	address string
}

func (s *site) debug(line string) server {
	process := kit.StartProcess(s.t, s.Command(kit.Build(s.t, "telnetsd"), s.args(line+" -debug 127.0.0.1:0")...))
	listening := regexp.MustCompile(`listening on (\S+)\n`)
	kit.Eventually(s.t, "the listener", func() bool { return listening.MatchString(process.Output()) })
	return server{s, process, listening.FindStringSubmatch(process.Output())[1]}
}

func (s server) dial(cert *pki.Cert) *kit.Session {
	return kit.NewClient(s.ca, cert).Open(s.t, kit.DialTCP(s.t, "", s.address))
}

func (s server) expectLog(text string) {
	s.t.Helper()
	kit.Eventually(s.t, text+" in the log", func() bool { return strings.Contains(s.Output(), text) })
}

func TestInetdLineNeedsNoConfiguration(t *testing.T) {
	s := newSite(t)
	conn, monitor := kit.Inetd(t, s.Command(kit.Build(t, "telnetsd"), s.args("-hnN -a off")...))
	session := kit.NewClient(s.ca, nil).Open(t, conn)
	if before := session.Expect("login: "); !strings.HasPrefix(before, "args: -h 127.0.0.1") || strings.Contains(before, " -f") {
		t.Errorf("before the prompt: %q", before)
	}
	session.Send("ann\r\r")
	session.Expect("hello ann")
	session.ExpectClose()
	if status := monitor.Wait(); status != 0 {
		t.Errorf("exit status %d", status)
	}
}

func TestCertRequired(t *testing.T) {
	server := newSite(t).debug("-z certrequired -z cacert=ca.pem")
	if before := server.dial(server.ca.Client("ann", pki.WithKey(pki.RSA2048))).Expect("login: "); strings.Contains(before, " -f") {
		t.Errorf("a certificate skipped the password: %q", before)
	}
	for reason, cert := range map[string]*pki.Cert{"cert_missing": nil, "cert_untrusted": pki.NewCA("other").Client("ann")} {
		if output, err := server.dial(cert).Drain(); output != "" || err == nil {
			t.Errorf("%s: got %q, %v", reason, output, err)
		}
		server.expectLog("handshake " + reason)
	}
}

func TestVerifyMakesTheCertificateOptional(t *testing.T) {
	server := newSite(t).debug("-z verify=1,cacert=ca.pem")
	server.dial(nil).Expect("login: ")
	server.dial(server.ca.Client("ann")).Expect("login: ")
	if output, err := server.dial(pki.NewCA("other").Client("ann")).Drain(); output != "" || err == nil {
		t.Errorf("got %q, %v", output, err)
	}
}

func TestNoCertificateIsAskedForWithoutVerify(t *testing.T) {
	newSite(t).debug("").dial(pki.NewCA("other").Client("ann")).Expect("login: ")
}

func TestIgnoredOptionsAreNotedAndContentIsNotLogged(t *testing.T) {
	server := newSite(t).debug("-D report -D ptydata -D netdata -z cipher=NULL -X KERBEROS_V4 -edebug")
	session := server.dial(nil)
	session.Expect("login: ")
	session.Send("opensesame\r\r")
	session.ExpectClose()
	for _, text := range []string{"close shell_exit", "NAWS", "-D ptydata is ignored", "cipher= is ignored", "KERBEROS_V4", "-edebug is ignored"} {
		server.expectLog(text)
	}
	if strings.Contains(server.Output(), "opensesame") {
		t.Error("terminal content is in the log")
	}
}

func TestRefusedOptionServesNobody(t *testing.T) {
	s := newSite(t)
	for line, why := range map[string]string{"-z nossl": "cleartext", "-s": "SecurID", "-a valid": "AUTHENTICATION", "-z certrequired": "cacert="} {
		conn, _ := kit.Inetd(t, s.Command(kit.Build(t, "telnetsd"), s.args(line)...))
		if output, _ := kit.NewSession(t, conn).Drain(); output != "" {
			t.Errorf("%s: the client got %q", line, output)
		}
		if output, err := s.Command(kit.Build(t, "telnetsd"), s.args(line+" -debug 127.0.0.1:0")...).CombinedOutput(); err == nil || !strings.Contains(string(output), why) {
			t.Errorf("%s: got %q, %v", line, output, err)
		}
	}
}

func TestSocketOptions(t *testing.T) {
	s := newSite(t)
	for line, want := range map[string]string{"-S 0x08": "keepalive 1, TOS 8", "-nS lowdelay": "keepalive 0, TOS 16"} {
		conn, socket := kit.SocketPair(t)
		defer socket.Close()
		cmd := s.Command(kit.Build(t, "telnetsd"), s.args(line)...)
		cmd.Stdin = socket
		kit.StartProcess(t, cmd)
		kit.NewClient(s.ca, nil).Open(t, conn).Expect("login: ")
		raw, err := socket.SyscallConn()
		kit.Check(t, err)
		kit.Check(t, raw.Control(func(fd uintptr) {
			keepAlive, _ := unix.GetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_KEEPALIVE)
			tos, _ := unix.GetsockoptInt(int(fd), unix.IPPROTO_IP, unix.IP_TOS)
			if got := fmt.Sprintf("keepalive %d, TOS %d", keepAlive, tos); got != want {
				t.Errorf("%s: got %s, want %s", line, got, want)
			}
		}))
	}
}

func TestTelnetloginGetsOnlyWhatItAccepts(t *testing.T) {
	s := newSite(t)
	s.Script("telnetlogin", fakeLogin)
	got := s.debug("-h -L telnetlogin").dial(nil).ExpectMatch(`args: (.*)\r\nenv: (.*)\r\n`)
	var names []string
	for variable := range strings.FieldsSeq(got[2]) {
		name, _, _ := strings.Cut(variable, "=")
		names = append(names, name)
	}
	if slices.Sort(names); got[1] != "-h 127.0.0.1 -p" || !slices.Equal(names, []string{"REMOTEHOST", "TERM"}) {
		t.Errorf("got %q", got[1:])
	}
}
