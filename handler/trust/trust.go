// Package trust decides whether a client's certificate chain is to be believed.
// It says nothing of whether the client holds the key, or of what it may do.
package trust

import (
	"cmp"
	"crypto/x509"
	"slices"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/dn"
	"telnetsd/conf/reason"
	"telnetsd/conf/spki"
)

const (
	// maxChain bounds the certificates that a client may send.
	maxChain = 8
	// maxCertificateSize bounds each of them, in bytes.
	maxCertificateSize = 16 << 10
)

// Client is the outcome of Verify.
type Client struct {
	Leaf    *x509.Certificate // nil for an anonymous client
	CAs     []string          // the client_ca blocks that vouch for Leaf
	Warning string            // for the audit record: a stale or missing CRL
	Expires time.Time         // the last moment at which some path from Leaf is valid
	// Chain is the completed chain in DER, leaf first: the certificates that lead from Leaf to
	// a client_ca, whether sent or configured, and no others. Verify accepts it again.
	Chain [][]byte
}

// Identity is a certificate as audit records spell it.
type Identity struct {
	Subject    string // RFC 4514
	Serial     string // lower-case hex
	SPKISHA256 string // lower-case hex
}

// Describe returns the identity of a certificate, trusted or not.
func Describe(leaf *x509.Certificate) Identity {
	return Identity{
		Subject:    dn.Describe(leaf.RawSubject),
		Serial:     leaf.SerialNumber.Text(16),
		SPKISHA256: spki.Of(leaf).String(),
	}
}

// Verify checks a chain, leaf first, against every client_ca: signatures,
// dates, usage, constraints, the algorithm set and revocation. An empty chain
// is the anonymous client, if a rule allows one. The chain is first completed from
// every client_ca, so it makes no difference which of their certificates the client sent.
//
// With an error, Client.Leaf is still set if the leaf could be parsed, for the audit
// record, and the other fields are empty. The exception is ErrCRLUnreadable, which
// comes with the whole Client, so that the rules can still be applied to an open session.
func Verify(cfg *conf.Config, chain [][]byte, now time.Time) (Client, error) {
	if len(chain) == 0 {
		if cfg.AllowsAnonymous() {
			return Client{}, nil
		}
		return Client{}, reason.CertMissing.Errorf(`the client sent no certificate and no rule is anonymous; connect with one (telnets --identity FILE). A client also withholds one whose key is outside the algorithm set; algorithms = "interop" admits P-256, P-384 and RSA`)
	}
	presented, err := parseChain(chain)
	if len(presented) == 0 {
		return Client{}, err
	}
	refused := Client{Leaf: presented[0]}
	if err != nil {
		return refused, err
	}
	completed, paths, err := findPaths(cfg.CAs, cfg.TLS.Algorithms, presented, now)
	if err != nil {
		return refused, err
	}
	client, err := newInquiry(cfg, presented[0], now).admit(paths)
	client.Leaf = presented[0]
	if len(client.CAs) > 0 {
		client.Chain = encode(completed, presented)
	}
	return client, err
}

// Screen is Verify without revocation, given the certificates of each client_ca. It opens
// no file. It passes an empty chain, and leaves it to Verify to judge a certificate that has
// no extended key usage. It returns the part of the chain that Verify needs: the leaf, and
// those of its issuers that a client_ca has signed, directly or not.
func Screen(authorities [][]*x509.Certificate, set conf.Algorithms, chain [][]byte, now time.Time) ([][]byte, error) {
	presented, err := parseChain(chain)
	if err != nil || len(presented) == 0 {
		return nil, err
	}
	cas := make([]conf.CA, len(authorities))
	for i, certificates := range authorities {
		cas[i] = conf.CA{Certificates: certificates, AllowNoUsage: true}
	}
	completed, _, err := findPaths(cas, set, presented, now)
	var needed [][]byte
	for _, c := range completed {
		if slices.ContainsFunc(presented, c.Equal) {
			needed = append(needed, c.Raw)
		}
	}
	return needed, err
}

// Precheck is Screen without the certificates that it would pass on.
func Precheck(authorities [][]*x509.Certificate, set conf.Algorithms, chain [][]byte, now time.Time) error {
	_, err := Screen(authorities, set, chain, now)
	return err
}

// Revoked fails with cert_revoked if a CRL that can be read revokes a certificate
// of the chain, and is otherwise nil. The chain need not be valid any more, and
// the configuration may have loaded only in part.
func Revoked(cfg *conf.Config, chain [][]byte) error {
	presented, _ := parseChain(chain)
	if len(presented) == 0 {
		return nil
	}
	now := time.Now()
	q := newInquiry(cfg, presented[0], now)
	if completed := complete(cfg.CAs, presented); completed != nil {
		presented = completed
	}
	for i := range cfg.CAs {
		ca := &cfg.CAs[i]
		s := newSearch(ca.Certificates, presented)
		// Where there are valid paths they alone count, so that Verify agrees.
		paths, err := s.validPaths(ca, cfg.TLS.Algorithms, now)
		if err != nil {
			paths = s.signedPaths(now)
		}
		outcome := best(paths, func(p path) standing { return q.withAncestors(ca, p) })
		if outcome.level == revoked {
			return outcome.err()
		}
	}
	return nil
}

// parseChain parses a client's certificates within the bounds on their number and size.
// With an error, it still returns those that it has parsed.
func parseChain(chain [][]byte) ([]*x509.Certificate, error) {
	if len(chain) > maxChain {
		return nil, reason.CertUntrusted.Errorf("the client sent %d certificates, and the limit is %d; send only the leaf and its intermediates",
			len(chain), maxChain)
	}
	var presented []*x509.Certificate
	for i, der := range chain {
		if len(der) > maxCertificateSize {
			return presented, reason.CertUntrusted.Errorf("certificate %d has %d bytes, and the limit is %d; issue a smaller one",
				i+1, len(der), maxCertificateSize)
		}
		certificate, err := x509.ParseCertificate(der)
		if err == nil {
			_, err = dn.FromDER(certificate.RawSubject)
		}
		if err != nil {
			return presented, reason.CertUntrusted.Errorf("certificate %d is malformed (%.200q); issue it again",
				i+1, err.Error())
		}
		// crypto/x509 ignores such bytes, and anyone can add them to a trusted certificate.
		if _, rest := unsigned(certificate); !rest.Empty() {
			return presented, reason.CertUntrusted.Errorf("certificate %d has bytes after its signature; get it from its CA again", i+1)
		}
		presented = append(presented, certificate)
		if err := checkKeySize(certificate); err != nil {
			return presented, err
		}
	}
	return presented, nil
}

// findPaths returns the completed chain and the valid paths under each client_ca, or else
// the most telling reason why there is none under any.
func findPaths(
	cas []conf.CA, set conf.Algorithms, presented []*x509.Certificate, now time.Time,
) (completed []*x509.Certificate, paths [][]path, _ error) {
	completed = complete(cas, presented)
	if completed != nil {
		presented = completed // Otherwise there is no path, and what was sent shows why.
	}
	paths = make([][]path, len(cas))
	found := false
	var refusal error
	for i := range cas {
		valid, err := newSearch(cas[i].Certificates, presented).validPaths(&cas[i], set, now)
		paths[i] = slices.DeleteFunc(valid, func(p path) bool {
			err = p.checkAbove(cas, now)
			return err != nil
		})
		found = found || len(paths[i]) > 0
		if err != nil && (refusal == nil || vagueness(err) < vagueness(refusal)) {
			refusal = err
		}
	}
	if found && completed != nil {
		return completed, paths, nil
	}
	return nil, nil, cmp.Or(refusal,
		reason.CertUntrusted.Errorf("no client_ca is configured; add one, or connect without a certificate"))
}

// vagueness ranks refusals. Any code but these two means that the chain's issuer was found.
func vagueness(err error) int {
	vague := []reason.Code{reason.CertSignature, reason.CertUntrusted}
	return slices.Index(vague, reason.Of(err, reason.CertUntrusted).Code)
}

// nameOf spells a name for a message. It cuts a long one, since a peer chooses it.
func nameOf(raw []byte) string {
	const maxLength = 200
	name := []rune(dn.Describe(raw))
	if len(name) > maxLength {
		name = append(name[:maxLength], '…')
	}
	return "[" + string(name) + "]"
}

func dateOf(t time.Time) string { return t.UTC().Format(time.RFC3339) }
