package remote

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"slices"
	"time"

	"telnetsd/cmd/internal/prompt"
	"telnetsd/conf/dn"
	"telnetsd/conf/spki"
	"telnetsd/iac"
	"telnetsd/iac/client"
)

const (
	// greetingPatience is how long a server may say nothing before it is
	// called silent, and bannerPause the silence that ends its banner.
	greetingPatience = 3 * time.Second
	bannerPause      = 500 * time.Millisecond
	// maxBannerBytes and maxNegotiations bound what a report keeps.
	maxBannerBytes  = 16 << 10
	maxNegotiations = 256
)

// Report is what a probe found. Its JSON form is a public format.
type Report struct {
	Success           bool          `json:"success"`
	Host              string        `json:"host"`
	Port              uint16        `json:"port"`
	Reachable         bool          `json:"reachable"`
	Silent            bool          `json:"silent"`
	RTT               float64       `json:"rtt"`
	TLS               *Security     `json:"tls,omitempty"`
	Banner            string        `json:"banner"`
	Negotiations      []Negotiation `json:"negotiations"`
	NegotiatedOptions []string      `json:"negotiatedOptions"`
	Error             string        `json:"error,omitempty"`
}

// Negotiation is one of the server's requests, and our answer if one was due.
type Negotiation struct {
	Direction   string `json:"direction"`
	Option      byte   `json:"option"`
	OptionName  string `json:"optionName"`
	OurResponse string `json:"ourResponse"`
}

// Security describes a TLS handshake and the server's certificate.
type Security struct {
	Version     string      `json:"version"`
	CipherSuite string      `json:"cipherSuite"`
	Certificate Certificate `json:"certificate"`
}

// Certificate describes a server's certificate, in text that is safe to print.
type Certificate struct {
	Subject    string    `json:"subject"`
	Issuer     string    `json:"issuer"`
	Names      []string  `json:"names"`
	NotBefore  time.Time `json:"notBefore"`
	NotAfter   time.Time `json:"notAfter"`
	SPKISHA256 string    `json:"spkiSha256"`
}

// hostNames lists the names and addresses that a certificate is good for.
func hostNames(leaf *x509.Certificate) []string {
	names := []string{}
	for _, name := range leaf.DNSNames {
		names = append(names, oneLine(name))
	}
	for _, address := range leaf.IPAddresses {
		names = append(names, address.String())
	}
	return names
}

// Describe returns nil for a plain connection.
func Describe(state *tls.ConnectionState) *Security {
	if state == nil {
		return nil
	}
	leaf := state.PeerCertificates[0]
	return &Security{
		Version:     tls.VersionName(state.Version),
		CipherSuite: tls.CipherSuiteName(state.CipherSuite),
		Certificate: Certificate{
			Subject:    dn.Describe(leaf.RawSubject),
			Issuer:     dn.Describe(leaf.RawIssuer),
			Names:      hostNames(leaf),
			NotBefore:  leaf.NotBefore,
			NotAfter:   leaf.NotAfter,
			SPKISHA256: spki.Of(leaf).String(),
		},
	}
}

// Probe connects, answers the negotiation, reads the banner and hangs up. It
// sends no text. The report is filled in as far as the probe got.
//
// In TLS 1.3 a server judges our certificate after our handshake has finished, so
// a deadline that passes before it has given a sign is a timeout. After that sign,
// or without TLS, a deadline only ends the wait for the banner.
func Probe(ctx context.Context, target Target, opts client.Options) (Report, error) {
	report := Report{Host: target.Host, Port: target.Port, Negotiations: []Negotiation{}, NegotiatedOptions: []string{}}
	err := report.fill(ctx, target, Unattended(opts))
	report.Success = err == nil
	if err != nil {
		err = Diagnose(err, opts)
		report.Error = Explain(err)
	}
	return report, err
}

func (r *Report) fill(ctx context.Context, target Target, opts client.Options) error {
	var requests []client.Negotiation
	opts.OnNegotiation = func(n client.Negotiation) {
		if len(requests) < maxNegotiations {
			requests = append(requests, n)
		}
	}
	began := time.Now()
	conn, rtt, err := Dial(ctx, target, opts)
	r.Reachable, r.RTT = rtt > 0, rtt
	if err != nil {
		return err
	}
	r.TLS = Describe(conn.TLS())
	banner, err := readBanner(ctx, conn, time.Since(began))
	_ = conn.Close() // This also stops the writes to requests.
	r.Banner = string(banner)
	answered := conn.Stats().BytesReceived > 0
	// A proxy command that has started need not have reached anything.
	if r.Reachable = r.Reachable || answered; err == nil && !r.Reachable {
		err = hintedError{errNoAnswer, "the proxy command has brought nothing from it"}
	}
	r.Silent = r.Reachable && !answered && (err == nil || errors.Is(err, errNoSign))
	for _, n := range requests {
		r.addNegotiation(conn, n)
	}
	if errors.Is(err, client.ErrRemoteClosed) && len(banner) > 0 {
		err = nil // A server that closes after its banner has passed.
	}
	watch := RefusalWatch{seen: banner}
	return watch.Verdict(conn, err)
}

func (r *Report) addNegotiation(conn *client.Conn, n client.Negotiation) {
	name := n.Option.String()
	entry := Negotiation{Direction: n.Request.String(), Option: byte(n.Option), OptionName: name}
	if n.Reply != 0 {
		entry.OurResponse = n.Reply.String()
	}
	r.Negotiations = append(r.Negotiations, entry)
	agreed := conn.Enabled(iac.Local, n.Option) || conn.Enabled(iac.Remote, n.Option)
	if agreed && !slices.Contains(r.NegotiatedOptions, name) {
		r.NegotiatedOptions = append(r.NegotiatedOptions, name)
	}
}

// errNoAnswer has the same two causes as a dial that has timed out.
var errNoAnswer = fmt.Errorf("%w: %w", client.ErrConnectTimeout, context.DeadlineExceeded)

// errNoSign is a probe whose time ran out between the handshake and the server's decision.
var errNoSign = hintedError{errNoAnswer, "nothing has said that it accepts us, so try a longer timeout"}

// readBanner reads up to the first pause in the text. The time that the dial took
// stands in for the round trip, which a proxy hides from TCP.
func readBanner(ctx context.Context, conn *client.Conn, dialTime time.Duration) ([]byte, error) {
	state := conn.TLS()
	isTelnetsd := state != nil && state.NegotiatedProtocol == iac.EarlyAnswers
	var banner []byte
	for began, hasText := time.Now(), false; len(banner) < maxBannerBytes; {
		patience := bannerPause
		if !hasText {
			patience = greetingPatience + dialTime
		} else if isTelnetsd && !prompt.LastLine(banner).Waits() {
			// The text may be the profile's banner, with PAM's refusal still to come.
			patience = max(patience, greetingPatience-time.Since(began))
		}
		data, err := Listen(ctx, conn, patience)
		answered := conn.Stats().BytesReceived > 0
		// telnetsd negotiates, and shows a banner, before it has judged the account.
		onlyBanner := prompt.LastLine(banner).Text == "" && time.Since(began) < greetingPatience
		undecided := isTelnetsd && (!hasText || onlyBanner)
		switch {
		case errors.Is(err, ErrSilence) && isTelnetsd && !answered:
			continue // telnetsd always answers, so it has not decided yet.
		case errors.Is(err, context.DeadlineExceeded) && state != nil && (!answered || undecided):
			return banner, errNoSign
		case errors.Is(err, ErrSilence), errors.Is(err, context.DeadlineExceeded):
			return banner, nil
		case err != nil:
			return banner, err
		}
		banner = append(banner, data...)
		hasText = hasText || oneLine(string(data)) != ""
	}
	return banner[:maxBannerBytes], nil
}
