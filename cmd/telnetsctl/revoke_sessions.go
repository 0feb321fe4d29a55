package main

import (
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/conf/reason"
	"telnetsd/handler/registry"
)

// holders are the connections of this machine that came with certain certificates.
type holders struct {
	stateDir string
	holds    func(registry.Entry) bool
	told     map[string]bool // every one seen so far, and whether it has been told to end
}

func newHolders(stateDir string, authority *ca.Authority, certificates []ca.Entry) *holders {
	h := &holders{stateDir: stateDir, told: map[string]bool{}}
	h.holds = func(e registry.Entry) bool {
		if len(e.Chain) == 0 || !hasSerial(certificates, e.Serial) {
			return false
		}
		leaf, err := x509.ParseCertificate(e.Chain[0])
		return err == nil && authority.Issued(leaf) // another CA may use the same serial
	}
	_, _ = h.look() // end reports a folder that cannot be read
	return h
}

// look returns those that are open now.
func (h *holders) look() ([]registry.Entry, error) {
	open, err := registry.All(h.stateDir)
	open = slices.DeleteFunc(open, func(e registry.Entry) bool { return !h.holds(e) })
	for _, e := range open {
		if _, seen := h.told[e.Connection]; !seen {
			h.told[e.Connection] = false
		}
	}
	return open, err
}

// end tells each to end and waits until it has. It does not leave that to the
// server's watcher, which may be an earlier release's.
func (h *holders) end() (ended, left int, _ error) {
	for deadline := time.Now().Add(killWait); ; time.Sleep(killPoll) {
		open, err := h.look()
		ended, left = len(h.told)-len(open), len(open)
		switch {
		case err != nil:
			return 0, len(h.told), fmt.Errorf("the CRL is written, but the open sessions cannot be listed: %w", err)
		case left == 0:
			return ended, 0, nil
		case time.Now().After(deadline):
			return ended, left, withHint(fmt.Errorf("the CRL is written, but %s did not end within %s, first %s",
				count(left, "session"), killWait, open[0].Connection),
				"its monitor, process %d, does not react; end it with kill -KILL %[1]d", open[0].PID)
		}
		for _, e := range open {
			if h.told[e.Connection] {
				continue
			}
			err := registry.End(h.stateDir, e.Connection, &reason.Error{
				Code: reason.Revoked,
				Detail: reason.CertRevoked.Errorf("serial %s was revoked with telnetsctl revoke by %s", e.Serial,
					operator()).Error(),
			})
			h.told[e.Connection] = err == nil || errors.Is(err, registry.ErrNoSession)
		}
	}
}
