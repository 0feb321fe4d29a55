package ca

import (
	"crypto/x509"
	"fmt"
	"slices"
	"time"

	"telnetsd/cmd/telnetsctl/internal/report"
)

// expiryNotice is the most warning that anything gets of its end.
const expiryNotice = 30 * Day

// NearEnd reports whether it is time to warn that something runs out. It scales the notice to
// the lifetime, so that a daily CRL or a six-day certificate is not always "about to expire".
func NearEnd(start, end, now time.Time) bool {
	return end.Sub(now) < min(expiryNotice, end.Sub(start)/4)
}

func (e Entry) lifetime() time.Duration {
	return e.NotAfter.Sub(e.NotBefore) - backdate
}

// End spells when the certificate expires: as a day, or to the second if its life is counted in hours.
func (e Entry) End() string {
	if e.lifetime() < expiryNotice && e.lifetime()%Day != 0 {
		return report.Timestamp(e.NotAfter)
	}
	return report.Date(e.NotAfter)
}

// State says whether the certificate is valid, expired or revoked, with the date.
func (e Entry) State(now time.Time) string {
	switch {
	case !e.Revoked.IsZero():
		return "revoked " + report.Date(e.Revoked)
	case now.After(e.NotAfter):
		return "expired " + e.End()
	default:
		return "valid until " + e.End()
	}
}

// ExpiringClients warns of each account whose last certificate is about to run out. Renewing one takes a new
// file on the client, so no timer can. A certificate for less than a day is meant to run out, and is left out.
func ExpiringClients(entries []Entry, now time.Time) (warnings []string) {
	for name, last := range LastByName(entries, Client) {
		if now.Before(last.NotAfter) && last.lifetime() >= Day && NearEnd(last.NotBefore, last.NotAfter, now) {
			warnings = append(warnings,
				fmt.Sprintf("the last certificate of %s expires on %s; issue another", name, last.End()))
		}
	}
	slices.Sort(warnings)
	return warnings
}

// OtherServers returns the last certificate of each server but this machine. The index knows a server by
// its first name alone. This machine's are that of own, which may be nil, and that of the certificate
// from init, which one from another CA may have replaced.
func OtherServers(entries []Entry, own *x509.Certificate) map[string]Entry {
	others := LastByName(entries, Server)
	if first := slices.IndexFunc(entries, func(e Entry) bool { return e.Kind == Server }); first >= 0 {
		delete(others, entries[first].Name)
	}
	if own != nil {
		delete(others, own.Subject.CommonName)
	}
	return others
}

// ExpiringServers warns of each of OtherServers that has run out or is about to, until it is renewed or revoked.
func ExpiringServers(entries []Entry, own *x509.Certificate, now time.Time) (warnings []string) {
	for name, last := range OtherServers(entries, own) {
		verb := "expires"
		if now.After(last.NotAfter) {
			verb = "expired"
		}
		if last.NotAfter.Sub(now) < expiryNotice {
			cure := "if that server is still in use, run telnetsctl renew --server DIR; if not, telnetsctl revoke "
			warnings = append(warnings, fmt.Sprintf("the last certificate of %s %s on %s; %s", name, verb, last.End(),
				cure+report.ShellWord(name)))
		}
	}
	slices.Sort(warnings)
	return warnings
}

// LastByName returns, for each name, the certificate that lasts longest of those that are not revoked.
func LastByName(entries []Entry, kind Kind) map[string]Entry {
	last := map[string]Entry{}
	for _, entry := range entries {
		if entry.Kind == kind && entry.Revoked.IsZero() && entry.NotAfter.After(last[entry.Name].NotAfter) {
			last[entry.Name] = entry
		}
	}
	return last
}
