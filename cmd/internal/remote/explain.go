package remote

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"syscall"

	"telnetsd/conf/dn"
	"telnetsd/iac/client"
)

// alertMeanings words the alerts of RFC 8446, section 6, that a user can act on.
var alertMeanings = map[tls.AlertError]string{
	40:  "the server accepts none of our algorithms, or not our certificate",
	42:  "the server rejected our certificate: it may be expired, revoked, or from a CA that the server does not trust",
	43:  "the server does not support our kind of certificate",
	44:  "the server says that our certificate is revoked",
	45:  "the server says that our certificate has expired",
	46:  "the server rejected our certificate",
	48:  "the server does not trust the CA that issued our certificate",
	49:  "the server does not admit our certificate",
	51:  "the server could not verify our certificate's signature",
	70:  "the server does not speak TLS 1.3",
	71:  "the server requires stronger algorithms than ours",
	80:  "the server had an internal error",
	116: "the server requires a client certificate: give one with --identity, of a key type that the server accepts",
}

// duringError is an error that came while doing something.
type duringError struct {
	doing string
	err   error
}

func (i duringError) Error() string { return i.err.Error() + " while " + i.doing }
func (i duringError) Unwrap() error { return i.err }

// During notes what was being done, where err is a close or a time limit and
// so says little by itself.
func During(doing string, err error) error {
	if errors.Is(err, client.ErrRemoteClosed) || errors.Is(err, context.DeadlineExceeded) {
		return duringError{doing, err}
	}
	return err
}

// Explain says what happened, and what to try, as one line of plain text.
func Explain(err error) string {
	var (
		dns    *net.DNSError
		during duringError
		hinted hintedError
		cause  diagnosedError
		whole  ExplainedError
		family *net.AddrError
	)
	switch {
	case errors.As(err, &cause):
		return oneLine(cause.Error())
	case errors.As(err, &whole):
		return oneLine(whole.Error())
	case errors.As(err, &hinted):
		return Explain(hinted.err) + "; " + hinted.hint
	case errors.As(err, &during):
		return Explain(during.err) + " while " + during.doing
	case errors.Is(err, client.ErrTLS):
		return oneLine(explainTLS(err))
	case errors.As(err, &dns):
		return oneLine(fmt.Sprintf("cannot find the host %s: %s", dns.Name, dns.Err))
	case errors.As(err, &family):
		return oneLine(fmt.Sprintf("%s has no address of that kind; drop -4 or -6", family.Addr))
	case errors.Is(err, client.ErrConnectTimeout):
		return "the server did not answer in time"
	case isRefused(err):
		return "connection refused: nothing listens on that port"
	case errors.Is(err, client.ErrRemoteClosed) && IsReset(err):
		return "the server reset the connection"
	case errors.Is(err, syscall.EPIPE):
		return "the server closed the connection while we were still sending"
	case errors.Is(err, syscall.ETIMEDOUT):
		return "the link is dead: the other end has stopped acknowledging"
	case errors.Is(err, syscall.EHOSTUNREACH), errors.Is(err, syscall.ENETUNREACH):
		return "the network has no route to that host"
	case errors.Is(err, io.ErrUnexpectedEOF):
		return "the connection ended without TLS close_notify, so the output may be incomplete"
	case errors.Is(err, context.DeadlineExceeded):
		return "the time limit was reached"
	}
	return oneLine(err.Error())
}

func explainTLS(err error) string {
	var (
		op       *net.OpError
		header   tls.RecordHeaderError
		rejected *tls.CertificateVerificationError
	)
	switch {
	case errors.As(err, &rejected):
		return explainServerCertificate(rejected.Err)
	case errors.As(err, &header):
		return "the server does not speak TLS on this port; for unencrypted Telnet, use --plain"
	case errors.As(err, &op) && op.Op == "remote error":
		for alert, meaning := range alertMeanings {
			if alert.Error() == op.Err.Error() {
				return fmt.Sprintf("%s (%v)", meaning, alert)
			}
		}
	case errors.Is(err, io.ErrUnexpectedEOF), IsReset(err), errors.Is(err, syscall.EPIPE):
		const guess = "it may be refusing this address, busy or misconfigured, and its log says which"
		return "the server hung up during the TLS handshake: " + guess
	}
	return err.Error()
}

func explainServerCertificate(err error) string {
	var (
		authority x509.UnknownAuthorityError
		name      x509.HostnameError
	)
	switch {
	case errors.As(err, &authority):
		return unknownCA(authority) +
			": give its operator's file with --identity, or name the CA with --ca or the server's key with --pin" +
			"; if that CA is an intermediate, the server must send it too"
	case errors.As(err, &name):
		const cure = "connect by a name in it, or use --server-name or --pin"
		return fmt.Sprintf("the server's certificate is not for this host (%s): %s", namesIn(name.Certificate), cure)
	}
	return "the server's certificate is not acceptable: " + err.Error()
}

func unknownCA(err x509.UnknownAuthorityError) string {
	return fmt.Sprintf("the server's certificate is from a CA that we do not trust (%s)",
		dn.Describe(err.Cert.RawIssuer))
}

func namesIn(certificate *x509.Certificate) string {
	names := hostNames(certificate)
	if len(names) == 0 {
		return "it has no alternative names, and a common name does not count"
	}
	return "it names " + strings.Join(names, ", ")
}
