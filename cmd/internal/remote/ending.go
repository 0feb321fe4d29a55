package remote

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"io"

	"telnetsd/iac/client"
)

// ErrCutOff is a session that the server ended while its program still ran.
var ErrCutOff = errors.New("the server cut the session off")

// The reasons of an ending that are not a cut.
const (
	programExited = "shell_exit"
	weClosed      = "client_closed" // the answer to our own close, which may still be read
	accessDenied  = "access_denied"
	launchFailed  = "launch_failed"
)

// auditFailed is a refusal if it comes before the session, and a cut after that.
const auditFailed = "audit_failed"

// cutMeanings words the commonest reasons for a cut.
var cutMeanings = map[string]string{
	"max_duration":  "it reached its time limit",
	"idle_timeout":  "it was idle for too long",
	"login_timeout": "the login took too long",
	"revoked":       "its access was withdrawn",
	"cert_expired":  "our certificate has expired",
	"killed":        "the operator ended it",
	"record_limit":  "its recording reached the size limit",
	"shutdown":      "the server is shutting down",
}

const tlsHint = "if this port speaks TLS, drop --plain"

// tlsAlert is how a TLS record of that type begins.
var tlsAlert = []byte{0x15, 0x03}

// Verdict judges a connection that ended with err, which is nil for an orderly
// close. What the server says of the ending counts before anything it displayed.
func (w *RefusalWatch) Verdict(conn *client.Conn, err error) error {
	ending, told := conn.Ending()
	plain, mute := conn.TLS() == nil, conn.Stats().BytesReceived == 0
	switch {
	case told && (ending.Reason == programExited || ending.Reason == weClosed):
		return err
	case told && (ending.Reason == accessDenied || ending.Reason == launchFailed):
		// The text adds the connection's id.
		return cmp.Or(w.refusal(), fmt.Errorf("%w; the server's operator can see why with: telnetsctl log", ErrDenied))
	case (!told || ending.Reason == auditFailed) && w.refusal() != nil:
		return w.refusal()
	case told:
		meaning := cmp.Or(cutMeanings[ending.Reason], "its operator can see why with telnetsctl log")
		return fmt.Errorf("%w: %s (%s)", ErrCutOff, meaning, ending.Reason)
	case plain && bytes.HasPrefix(w.seen, tlsAlert):
		return fmt.Errorf("%w: the server speaks TLS on this port; drop --plain", client.ErrTLS)
	case plain && mute && err != nil:
		return hintedError{err, tlsHint}
	}
	return err
}

// CopyOutput copies the server's output to its end, and returns nil only if
// that was the orderly end of a session.
func CopyOutput(to io.Writer, conn *client.Conn) error {
	var watch RefusalWatch
	_, err := io.Copy(io.MultiWriter(&watch, to), conn)
	if err == nil && conn.Stats().BytesReceived == 0 {
		err = fmt.Errorf("%w, which sent nothing", client.ErrRemoteClosed)
	}
	return watch.Verdict(conn, err)
}
