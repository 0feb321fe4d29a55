package server_test

import (
	"fmt"
	"net"
	"os"
	"slices"
	"strings"
	"testing"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

const (
	balancer  = "127.0.0.8"
	proxyFrom = "\nproxy_from = [\"" + balancer + "\"]\n"
	version2  = "\r\n\r\n\x00\r\nQUIT\n"
	local     = version2 + "\x20\x00\x00\x00"
)

// A relayed connection sends its header in one write with the first of the client's bytes.
type relayed struct {
	net.Conn
	header string
	client net.Addr
}

func (r *relayed) Write(p []byte) (int, error) {
	_, err := r.Conn.Write(append([]byte(r.header), p...))
	r.header = ""
	return len(p), err
}

func (r *relayed) LocalAddr() net.Addr { return r.client }

// viaBalancer connects from the balancer for a client such as "192.0.2.9:1". The
// client's address is only ever written into the header.
func viaBalancer(t *testing.T, server *kit.Server, client string) *relayed {
	t.Helper()
	address, err := net.ResolveTCPAddr("tcp", client)
	kit.Check(t, err)
	header := fmt.Sprintf("PROXY TCP4 %s 127.0.0.1 %d 992\r\n", address.IP, address.Port)
	if address.IP.To4() == nil {
		ports := []byte{byte(address.Port >> 8), byte(address.Port), 3, 224}
		addresses := string(slices.Concat(address.IP, net.IPv6loopback, ports))
		header = version2 + "\x21\x21\x00\x28" + addresses + "\x04\x00\x01x"
	}
	return &relayed{kit.DialTCP(t, balancer, server.Address), header, address}
}

func endingVia(t *testing.T, server *kit.Server, client string, cert *pki.Cert) string {
	t.Helper()
	conn := viaBalancer(t, server, client)
	if session, err := server.Client(cert).Handshake(t, conn); err == nil {
		_, _ = session.Write([]byte("exit\r")) // It may have been refused by now.
		_, _ = session.Drain()
	}
	conn.Close()
	last := server.Story(conn).Event("close")
	kit.Equal(t, last.Proxy, balancer)
	return last.Reason
}

func TestEverythingSeesTheClientBehindABalancer(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice", `from = ["192.0.2.0/25", "2001:db8::/32"]`)+proxyFrom+oneFailure+
		"allow_from = [\"192.0.2.0/24\", \"2001:db8::/32\"]\ndeny_from = [\"192.0.2.7\"]\n")
	alice := server.CA.Client("alice")
	for client, want := range map[string]string{"192.0.2.9:1": "192.0.2.9", "[2001:db8::9]:2": "2001:db8::9"} {
		session := server.Client(alice).Open(t, viaBalancer(t, server, client))
		kit.Equal(t, session.Run("echo $REMOTEHOST"), want)
		kit.Equal(t, server.WaitEvent(session, "connect").Proxy, balancer)
	}
	for _, step := range [][2]string{
		{"192.0.2.7:3", "source_denied"},
		{"198.51.100.1:4", "source_denied"},
		{"192.0.2.200:5", "unmapped"},
		{"192.0.2.200:6", "source_penalized"},
		{"192.0.2.10:7", "shell_exit"},
	} {
		kit.Equal(t, step[0]+" "+endingVia(t, server, step[0], alice), step[0]+" "+step[1])
	}
}

func TestSlotsAreCountedForTheClientBehindABalancer(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice")+proxyFrom+
		"limits {\nunauthenticated_source = 1\nhandshake_timeout = \"5m\"\n}")
	for _, step := range [][2]string{
		{"192.0.2.1:1", "ok"}, {"192.0.2.2:1", "ok"}, {"192.0.2.1:2", "too_many_unauthenticated"},
	} {
		conn := viaBalancer(t, server, step[0])
		kit.NewSession(t, conn).Send("")
		kit.Equal(t, server.WaitEvent(conn, "connect").Reason, step[1])
	}
}

func TestABalancersHealthChecksCostNothing(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice")+proxyFrom+oneFailure)
	headers := func(conn net.Conn) []string {
		itself := fmt.Sprintf("PROXY TCP4 %s 127.0.0.1 %d 992\r\n", balancer, conn.LocalAddr().(*net.TCPAddr).Port)
		return []string{"", local, "PROXY UNKNOWN\r\n", itself}
	}
	for i := 1; i < 4; i++ { // These go on to TLS, without a certificate.
		conn := kit.DialTCP(t, balancer, server.Address)
		_, _ = server.Client(nil).Handshake(t, &relayed{conn, headers(conn)[i], conn.LocalAddr()})
		kit.Equal(t, server.Story(conn).Event("close").Reason, "cert_missing")
	}
	conn := kit.DialTCP(t, balancer, server.Address)
	session := server.Client(server.CA.Client("alice")).Open(t, &relayed{conn, local, conn.LocalAddr()})
	kit.Equal(t, session.Run("echo $REMOTEHOST"), balancer)

	kit.Check(t, os.Remove(server.Path("server.key"))) // A load would end as config_error.
	for i := range 4 {
		conn := kit.DialTCP(t, balancer, server.Address)
		kit.NewSession(t, conn).Send(headers(conn)[i])
		conn.Close()
		server.Story(conn).Expect(t, "close client_closed")
	}
	lacks(t, server.Output(), "charged")
}

func TestABalancerMustSendAHeader(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice")+proxyFrom+oneFailure)
	story := server.Story(dialFrom(t, server, balancer, server.CA.Client("alice")))
	story.Expect(t, "connect proxy_failed", "close proxy_failed")
	kit.Contains(t, story[0].Detail, "proxy_from", "send-proxy")
	for header, says := range map[string]string{
		"PROXY TCP4 192.0.2.9\r\n":           "malformed",
		"PROXY TCP4 192.0.2.9":               "cut short",
		"PROXY " + strings.Repeat("x", 5000): "longer than",
	} {
		conn := kit.DialTCP(t, balancer, server.Address)
		kit.NewSession(t, conn).Send(header)
		_ = conn.(*net.TCPConn).CloseWrite() // The server may have reset it.
		kit.Contains(t, server.Story(conn).Event("connect").Detail, says)
	}
	kit.Equal(t, endingVia(t, server, "192.0.2.9:1", server.CA.Client("alice")), "shell_exit")

	server.Configure(kit.Config{Policy: kit.Rule("alice") + proxyFrom + `limits { handshake_timeout = "100ms" }`})
	server.Story(kit.DialTCP(t, balancer, server.Address)).Expect(t, "connect proxy_failed", "close proxy_failed")
}

func TestNobodyElseMaySendAHeader(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice")+proxyFrom+noPenalty)
	const forged = "PROXY TCP4 192.0.2.66 127.0.0.1 1 992\r\n"
	expectRefused := func(conn *relayed) {
		t.Helper()
		if _, err := server.Client(server.CA.Client("alice")).Handshake(t, conn); err == nil {
			t.Error("the handshake succeeded")
		}
		story := server.Story(conn)
		story.Expect(t, "connect ok", "handshake not_tls", "close not_tls")
		kit.Contains(t, story.Event("close").Detail, "PROXY header", "proxy_from")
	}
	for _, header := range []string{forged, local} {
		conn := kit.DialTCP(t, "127.0.0.2", server.Address)
		expectRefused(&relayed{conn, header, conn.LocalAddr()})
	}
	// A client behind the balancer cannot add one of its own, even from a listed address.
	for _, client := range []string{"192.0.2.9:1", balancer + ":1"} {
		conn := viaBalancer(t, server, client)
		conn.header += forged
		expectRefused(conn)
	}
}
