package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"telnetsd/cmd/internal/remote"
)

const defaultProbeTimeout = 10 * time.Second

var errExpiresSoon = errors.New("the server's certificate expires within --min-validity")

func probe(c *command) error {
	c.options.ConnectTimeout = cmp.Or(c.timeout, defaultProbeTimeout)
	ctx, cancel := context.WithTimeout(context.Background(), c.options.ConnectTimeout)
	defer cancel()
	report, err := remote.Probe(ctx, c.target, c.options)
	report.Banner = string(c.Charset.Decode([]byte(report.Banner)))
	if report.Silent && c.options.Plain {
		warn("a TLS port is silent too; if this is one, drop --plain")
	}
	if err == nil && c.minValidity > 0 && time.Until(report.TLS.Certificate.NotAfter) < c.minValidity {
		err = errExpiresSoon
		report.Success, report.Error = false, err.Error()
	}
	if !c.json {
		printReport(os.Stdout, c.target, report)
		return err
	}
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", "  ")
	return cmp.Or(err, encoder.Encode(report))
}

func printReport(out io.Writer, target remote.Target, r remote.Report) {
	printField(out, "server", target.Address())
	switch {
	case !r.Reachable:
		printField(out, "state", "unreachable")
		return
	case r.Silent:
		printField(out, "state", "reachable and silent")
	default:
		printField(out, "state", "reachable")
	}
	printField(out, "round trip", fmt.Sprintf("%.2f ms", r.RTT))
	if r.TLS != nil {
		printSecurity(out, r.TLS)
	}
	var exchanges []string
	for _, n := range r.Negotiations {
		answer := cmp.Or(n.OurResponse, "no answer")
		exchanges = append(exchanges, fmt.Sprintf("%s %s: %s", n.Direction, n.OptionName, answer))
	}
	printField(out, "negotiation", strings.Join(exchanges, "\n"))
	printField(out, "options", strings.Join(r.NegotiatedOptions, ", "))
	printField(out, "banner", strings.Trim(remote.PlainText(r.Banner), "\n"))
}

func printSecurity(out io.Writer, s *remote.Security) {
	if s == nil {
		printField(out, "TLS", "none: not encrypted")
		return
	}
	const day = 24 * time.Hour
	certificate := s.Certificate
	printField(out, "TLS", s.Version+", "+s.CipherSuite)
	printField(out, "subject", certificate.Subject)
	printField(out, "names", strings.Join(certificate.Names, ", "))
	printField(out, "issuer", certificate.Issuer)
	daysLeft := int64(time.Until(certificate.NotAfter) / day)
	printField(out, "expires", fmt.Sprintf("%s (%d days)", certificate.NotAfter.Format(time.RFC3339), daysLeft))
	printField(out, "pin", certificate.SPKISHA256)
}

// printField indents every line of the value, so none can pass for a field.
func printField(out io.Writer, name, value string) {
	for line := range strings.Lines(value) {
		fmt.Fprintf(out, "%-12s %s\n", name, strings.TrimSuffix(line, "\n"))
		name = ""
	}
}
