package remote

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"syscall"
	"time"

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

// datedError is a refusal that the dates of our own certificate explain.
type datedError struct {
	err   error
	cause string
}

func (d datedError) Error() string { return "the server rejected our certificate: " + d.cause }
func (d datedError) Unwrap() error { return d.err }

// Diagnose adds to a server's TLS alert what only the client knows: that a
// certificate which it sent is outside its dates. Other errors pass unchanged.
func Diagnose(err error, opts client.Options) error {
	op, ok := errors.AsType[*net.OpError](err)
	if !ok || op.Op != "remote error" || opts.TLS == nil || opts.TLS.GetClientCertificate == nil {
		return err
	}
	const noTLS13 = tls.AlertError(70) // sent before the server has seen any certificate
	own, unavailable := opts.TLS.GetClientCertificate(new(tls.CertificateRequestInfo))
	if unavailable != nil || op.Err.Error() == noTLS13.Error() {
		return err
	}
	for i, der := range own.Certificate {
		certificate, malformed := x509.ParseCertificate(der)
		if malformed != nil {
			break
		}
		name := "it"
		if i > 0 {
			name = "its issuer " + dn.Describe(certificate.RawSubject)
		}
		const layout = "2006-01-02 15:04:05 MST"
		if time.Now().After(certificate.NotAfter) {
			return datedError{err, fmt.Sprintf("%s expired on %s; ask the server's operator for a new one",
				name, certificate.NotAfter.UTC().Format(layout))}
		}
		if time.Now().Before(certificate.NotBefore) {
			return datedError{err, fmt.Sprintf("%s is not valid before %s; wait, or check this machine's clock",
				name, certificate.NotBefore.UTC().Format(layout))}
		}
	}
	return err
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
