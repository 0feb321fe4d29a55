package kit

import (
	"crypto/tls"
	"net"
	"testing"
	"time"

	"telnetsd/tests/kit/pki"
)

// Client is how a test presents itself to the server.
type Client struct {
	TLS *tls.Config
	// Terminal answers option requests. With nil the client answers nothing,
	// like openssl s_client, and the test may send its own Telnet bytes.
	Terminal *Terminal
}

// NewClient trusts ca and presents cert, or no certificate for nil.
func NewClient(ca, cert *pki.Cert) Client {
	config := &tls.Config{RootCAs: ca.Pool(), ServerName: "localhost", MinVersion: tls.VersionTLS13}
	if cert != nil {
		// Config.Certificates would hold back one that the server will not like.
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			return new(cert.TLS()), nil
		}
	}
	return Client{TLS: config, Terminal: &Terminal{Type: "xterm", Columns: 80, Rows: 24}}
}

// Open does the handshake on conn. In TLS 1.3 that succeeds even if the server
// refuses the certificate: the alert is the error of the first read.
func (c Client) Open(t testing.TB, conn net.Conn) *Session {
	t.Helper()
	session, err := c.Handshake(t, conn)
	Check(t, err)
	return session
}

// Handshake is Open for a handshake that may fail, or for another goroutine.
func (c Client) Handshake(t testing.TB, conn net.Conn) (*Session, error) {
	if err := conn.SetDeadline(time.Now().Add(Patience)); err != nil {
		return nil, err
	}
	secured := tls.Client(conn, c.TLS)
	if err := secured.Handshake(); err != nil {
		return nil, err
	}
	session := NewSession(t, secured)
	session.Conn = secured
	session.telnet = &telnet{terminal: c.Terminal}
	return session, nil
}
