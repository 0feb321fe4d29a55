package remote

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"syscall"
	"time"

	"telnetsd/cmd/internal/cli"
	"telnetsd/conf/dn"
	"telnetsd/iac/client"
)

// hintedError is an error with a guess at its cure.
type hintedError struct {
	err  error
	hint string
}

func (h hintedError) Error() string { return h.err.Error() + "; " + h.hint }
func (h hintedError) Unwrap() error { return h.err }

// ExplainedError is an error whose own words say all, whatever class wraps it.
type ExplainedError struct{ Err error }

func (e ExplainedError) Error() string { return e.Err.Error() }
func (e ExplainedError) Unwrap() error { return e.Err }

// diagnosedError is an error of a connection, with a cause that only the client knows.
type diagnosedError struct {
	err   error
	cause string
}

func (d diagnosedError) Error() string { return d.cause }
func (d diagnosedError) Unwrap() error { return d.err }

// NoIdentity is the private key of the empty certificate that --no-identity offers.
// It tells [Diagnose] that the client has withheld a certificate on purpose.
type NoIdentity struct{}

// The TLS alerts that Diagnose tells apart.
const (
	errNoTLS13       = tls.AlertError(70) // sent before the server has seen any certificate
	errNoCertificate = tls.AlertError(116)
)

// Date spells a certificate's date in a message.
func Date(t time.Time) string { return t.UTC().Format("2006-01-02 15:04:05 MST") }

// Diagnose adds to an error what only the client knows: that it withheld its
// certificate, that one which it sent is outside its dates, or that its key was
// slow to sign. Other errors pass unchanged.
func Diagnose(err error, opts client.Options) error {
	if err == nil || opts.TLS == nil || opts.TLS.GetClientCertificate == nil || errors.As(err, new(ExplainedError)) {
		return err
	}
	own, unavailable := opts.TLS.GetClientCertificate(new(tls.CertificateRequestInfo))
	var cause string
	switch alert := alertOf(err); {
	case unavailable != nil:
	case own.PrivateKey == NoIdentity{}:
		cause = anonymousCause(err)
	case alert != "" && alert != errNoTLS13.Error():
		cause = datedCause(own)
	case errors.Is(err, io.ErrUnexpectedEOF), IsReset(err), errors.Is(err, syscall.EPIPE):
		cause = slowKeyCause(own)
	}
	if cause == "" {
		return err
	}
	return diagnosedError{err, cause}
}

// alertOf returns the text of the TLS alert that the server sent, or "".
func alertOf(err error) string {
	if op, ok := errors.AsType[*net.OpError](err); ok && op.Op == "remote error" {
		return op.Err.Error()
	}
	return ""
}

// anonymousCause words the refusals whose usual cure, --identity, is at odds with --no-identity.
func anonymousCause(err error) string {
	if alertOf(err) == errNoCertificate.Error() {
		return "the server requires a client certificate: drop --no-identity"
	}
	unknown, ok := errors.AsType[x509.UnknownAuthorityError](err)
	if !ok {
		return ""
	}
	cure := "name the CA with --ca, or the server's key with --pin"
	if path := cli.DefaultIdentity(); strings.HasSuffix(path, ".p12") {
		cure += "; if it is the CA in your encrypted identity, add --ca " + path
	}
	return unknownCA(unknown) + ": " + cure
}

func datedCause(own *tls.Certificate) string {
	for i, der := range own.Certificate {
		certificate, malformed := x509.ParseCertificate(der)
		if malformed != nil {
			break
		}
		subject := "the server rejected our certificate: it"
		if i > 0 {
			subject = "the server rejected our certificate: its issuer " + dn.Describe(certificate.RawSubject)
		}
		if time.Now().After(certificate.NotAfter) {
			return fmt.Sprintf("%s expired on %s; ask the server's operator for a new one",
				subject, Date(certificate.NotAfter))
		}
		if time.Now().Before(certificate.NotBefore) {
			return fmt.Sprintf("%s is not valid before %s; wait, or check this machine's clock",
				subject, Date(certificate.NotBefore))
		}
	}
	return ""
}

func slowKeyCause(own *tls.Certificate) string {
	key, external := own.PrivateKey.(interface{ SlowSignature() time.Duration })
	if !external || key.SlowSignature() == 0 {
		return ""
	}
	const limit = "telnetsd waits only for its limits.handshake_timeout, 10s by default, so touch the key sooner"
	return fmt.Sprintf("the key took %s to sign, and the server hung up: %s",
		key.SlowSignature().Round(time.Second), limit)
}

// Winsock has its own numbers, which no other system uses.
const (
	errWinsockAborted syscall.Errno = 10053
	errWinsockReset   syscall.Errno = 10054
	errWinsockRefused syscall.Errno = 10061
)

// IsReset reports whether err is a TCP reset, on any system.
func IsReset(err error) bool {
	return errors.Is(err, syscall.ECONNRESET) || errors.Is(err, errWinsockReset) || errors.Is(err, errWinsockAborted)
}

func isRefused(err error) bool {
	return errors.Is(err, syscall.ECONNREFUSED) || errors.Is(err, errWinsockRefused)
}
