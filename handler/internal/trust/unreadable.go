package trust

import (
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/crl"
)

// ErrCRLUnreadable is in the chain of a refusal whose only cause is a CRL file that should
// cover the client and is missing, damaged, unsafe or does not answer. Its code is
// crl_missing. No CRL that could be read revokes the client.
var ErrCRLUnreadable = errors.New("a CRL cannot be read")

// unreadableError is a refusal that also matches ErrCRLUnreadable.
type unreadableError struct{ error }

func (e unreadableError) Unwrap() []error { return []error{e.error, ErrCRLUnreadable} }

// judgeUnreadable returns the standing that a client_ca's unreadable files give the first
// certificate of a path. covering holds the readable CRLs that cover it, and exempt means
// that it needs none.
//
// A file that cannot be read does not say whose CRL it is. It is taken for this
// certificate's, unless that has all the CRLs that it needs and the file is accounted for:
// by another partition, or by another CA of the block that is left without a CRL.
func judgeUnreadable(owner *conf.CA, p path, covering []Series, exempt bool, now time.Time) standing {
	crls, faults := owner.ReadCRLs()
	if len(faults) == 0 {
		return standing{}
	}
	lacksDelta := func(s Series) bool { return s.missesDelta(p[0], now) }
	partitioned := func(s Series) bool { return !s.Scope.Equal(crl.Scope{}) }
	settled := (exempt || len(covering) > 0) && !slices.ContainsFunc(covering, lacksDelta)
	if settled && (slices.ContainsFunc(covering, partitioned) || othersWithoutCRL(owner, crls, p) >= len(faults)) {
		return standing{warned, fmt.Sprintf("client_ca %q cannot read a CRL, which seems to be for other clients: %v",
			owner.Name, faults[0])}
	}
	return standing{unreadable, fmt.Sprintf("client_ca %q cannot read a CRL: %v; %s",
		owner.Name, faults[0], RefreshCure)}
}

// othersWithoutCRL counts the CAs of a block that are not on a path and signed none of the CRLs.
func othersWithoutCRL(owner *conf.CA, crls []conf.CRL, p path) (count int) {
	for i, c := range owner.Certificates {
		same := func(other *x509.Certificate) bool { return crl.SameSigner(c, other) }
		signed := func(one conf.CRL) bool { return one.Covers(c) }
		if c.IsCA && crl.MaySign(c) && !slices.ContainsFunc(crls, signed) &&
			!slices.ContainsFunc(p, same) && !slices.ContainsFunc(owner.Certificates[:i], same) {
			count++
		}
	}
	return count
}
