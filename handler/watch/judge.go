package watch

import (
	"net/netip"
	"slices"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/registry"
)

// attemptOf describes an open session to the decision.
func attemptOf(session registry.Entry, now time.Time, changed bool) access.Attempt {
	from, _ := netip.ParseAddr(session.Peer) // its monitor has printed it
	return access.Attempt{
		From: from, Profile: session.Profile, Now: now, Chain: session.Chain, Asked: session.Granted,
		Open: &access.Open{Password: session.Password, Expires: session.Expires, Changed: changed},
	}
}

// Authorities names the files of each client_ca that has lists.
func Authorities(cfg *conf.Config) []registry.Authority {
	var authorities []registry.Authority
	for _, ca := range cfg.CAs {
		if len(ca.CRLFiles) > 0 {
			authorities = append(authorities, registry.Authority{Certificate: ca.CertificateFile, CRLs: ca.CRLFiles})
		}
	}
	return authorities
}

// unknownTo returns the candidates that are not among the known.
func unknownTo(known, candidates []registry.Authority) []registry.Authority {
	return slices.DeleteFunc(slices.Clone(candidates), func(a registry.Authority) bool {
		return slices.ContainsFunc(known, func(b registry.Authority) bool {
			return a.Certificate == b.Certificate && slices.Equal(a.CRLs, b.CRLs)
		})
	})
}

// readLists returns a configuration of nothing but CAs: those that a failed load
// did get to, and those that are known from before.
func readLists(partial *conf.Config, known []registry.Authority, stateDir string) *conf.Config {
	lists := &conf.Config{CAs: partial.CAs, Sources: partial.Sources}
	for _, authority := range unknownTo(Authorities(partial), known) {
		ca := conf.CA{CertificateFile: authority.Certificate, CRLFiles: authority.CRLs}
		lists.WillRead(append([]string{ca.CertificateFile}, ca.CRLFiles...)...)
		ca.ReadFiles(stateDir) // what cannot be read revokes nobody
		lists.CAs = append(lists.CAs, ca)
	}
	return lists
}

// Ending returns why this monitor's own session must end by the files as they
// are now, or nil.
func (m *Member) Ending() *reason.Error {
	own := m.own.Entry()
	cfg, err := m.Load()
	if err != nil {
		return access.Revoked(readLists(cfg, own.Authorities, m.StateDir), own.Chain)
	}
	return access.Decide(cfg, attemptOf(own, m.Clock.Now(), true)).Ending(cfg)
}
