// Package report prints what is known of a server as named fields, for a probe
// and for the status command of a session.
package report

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"time"

	"telnetsd/cmd/internal/plaintext"
	"telnetsd/cmd/internal/remote"
)

// Probe prints the findings of a probe.
func Probe(out io.Writer, target remote.Target, r remote.Report) {
	Field(out, "server", target.Address())
	switch {
	case !r.Reachable:
		Field(out, "state", "unreachable")
		return
	case r.Silent:
		Field(out, "state", "reachable and silent")
	default:
		Field(out, "state", "reachable")
	}
	Field(out, "round trip", fmt.Sprintf("%.2f ms", r.RTT))
	if r.TLS != nil {
		Security(out, r.TLS)
	}
	var exchanges []string
	for _, n := range r.Negotiations {
		answer := cmp.Or(n.OurResponse, "no answer")
		exchanges = append(exchanges, fmt.Sprintf("%s %s: %s", n.Direction, n.OptionName, answer))
	}
	Field(out, "negotiation", strings.Join(exchanges, "\n"))
	Field(out, "options", strings.Join(r.NegotiatedOptions, ", "))
	Field(out, "banner", strings.Trim(plaintext.Of(r.Banner), "\n"))
}

// Security prints the handshake and the certificate, or for nil that there is none.
func Security(out io.Writer, s *remote.Security) {
	if s == nil {
		Field(out, "TLS", "none: not encrypted")
		return
	}
	const day = 24 * time.Hour
	certificate := s.Certificate
	Field(out, "TLS", s.Version+", "+s.CipherSuite)
	Field(out, "subject", certificate.Subject)
	Field(out, "names", strings.Join(certificate.Names, ", "))
	Field(out, "issuer", certificate.Issuer)
	daysLeft := int64(time.Until(certificate.NotAfter) / day)
	Field(out, "expires", fmt.Sprintf("%s (%d days)", certificate.NotAfter.Format(time.RFC3339), daysLeft))
	Field(out, "pin", certificate.SPKISHA256)
}

// Field prints one field. It indents every line of the value, so none can pass for a field.
func Field(out io.Writer, name, value string) {
	for line := range strings.Lines(value) {
		fmt.Fprintf(out, "%-12s %s\n", name, strings.TrimSuffix(line, "\n"))
		name = ""
	}
}
