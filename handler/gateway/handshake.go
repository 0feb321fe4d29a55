package gateway

import (
	"crypto"
	"crypto/fips140"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"io"
	"slices"
	"strings"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/link"
	"telnetsd/handler/trust"
	"telnetsd/iac"
)

// handshake runs TLS with the monitor's help and hands in the proof. It returns
// the time from the server's flight to the client's answer.
func (g *gateway) handshake() (roundTrip time.Duration, _ error) {
	accept, _, err := await[*link.Accept](g, 0)
	if err != nil {
		return 0, err
	}
	authorities, err := parseAuthorities(accept.CAs)
	if err != nil {
		return 0, err
	}
	wire := &tap{Conn: g.socket.Load(), recording: &recording{secrets: keyLog{}}}
	config, err := g.tlsConfig(accept, authorities)
	if err != nil {
		return 0, err
	}
	config.KeyLogWriter = wire.secrets
	var mismatch error
	config.GetConfigForClient = func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
		// crypto/tls goes on to find the mismatch too, and sends the fitting alert.
		mismatch = checkHello(*hello, &config.Certificates[0], accept.Interop)
		if !accept.Interop {
			wire.beforeWrite = hideAES256(hello)
		}
		// Naming a protocol to every client would refuse those that offer others.
		if slices.Contains(hello.SupportedProtos, iac.EarlyAnswers) {
			config.NextProtos = []string{iac.EarlyAnswers}
		}
		return config, nil
	}

	conn := tls.Server(wire, config)
	if err := conn.Handshake(); err != nil {
		if mismatch != nil {
			return 0, mismatch
		}
		return 0, explainHandshake(err)
	}
	roundTrip = time.Since(wire.lastWrite)
	// This only reads again what crypto/tls has accepted, with the nonces that TLS prescribes.
	var transcript []byte
	fips140.WithoutEnforcement(func() { transcript, err = wire.transcript(conn.ConnectionState()) })
	if err != nil {
		return 0, err
	}
	g.tls, wire.recording = conn, nil
	return roundTrip, g.link.Send(&link.Proof{Transcript: transcript})
}

func (g *gateway) tlsConfig(accept *link.Accept, authorities [][]*x509.Certificate) (*tls.Config, error) {
	leaf, err := x509.ParseCertificate(accept.Chain[0])
	if err != nil {
		return nil, err
	}
	config := &tls.Config{
		MinVersion:                  tls.VersionTLS13,
		CurvePreferences:            groups(accept.Interop),
		SessionTicketsDisabled:      true,
		DynamicRecordSizingDisabled: true,

		Certificates: []tls.Certificate{{Certificate: accept.Chain, Leaf: leaf,
			PrivateKey: remoteKey{g, leaf.PublicKey}}},
		ClientAuth: tls.RequireAnyClientCert,
		ClientCAs:  requestedIssuers(authorities, accept.Random),
		// This runs before the client has proved its key, so it can only refuse.
		VerifyConnection: func(state tls.ConnectionState) error {
			return g.checkChain(accept, authorities, state.PeerCertificates)
		},
	}
	switch {
	case accept.Anonymous && len(accept.CAs) == 0: // no certificate could pass
		config.ClientAuth = tls.NoClientCert
	case accept.Anonymous:
		config.ClientAuth = tls.RequestClientCert
	}
	return config, nil
}

// checkChain looks at the chain here first, and passes on only the certificates that lead
// to a client_ca, so that the monitor parses none that a stranger has made. The rest reach
// it only inside the transcript, where it hashes them and does not look into them.
func (g *gateway) checkChain(
	accept *link.Accept, authorities [][]*x509.Certificate, presented []*x509.Certificate,
) error {
	var chain [][]byte
	for _, certificate := range presented {
		chain = append(chain, certificate.Raw)
	}
	set := conf.Strict
	if accept.Interop {
		set = conf.Interop
	}
	chain, err := trust.Screen(authorities, set, chain, time.Now())
	if err != nil {
		claimed := trust.Describe(presented[0])
		g.report.Subject, g.report.Serial, g.report.SPKISHA256 = claimed.Subject, claimed.Serial, claimed.SPKISHA256
		return err
	}
	if err := g.link.Send(&link.Chain{Certificates: chain}); err != nil {
		return err
	}
	_, _, err = await[*link.Trusted](g, 0)
	return err
}

// remoteKey is the server's key, which stays in the monitor.
type remoteKey struct {
	g      *gateway
	public crypto.PublicKey
}

func (k remoteKey) Public() crypto.PublicKey { return k.public }

func (remoteKey) Sign(io.Reader, []byte, crypto.SignerOpts) ([]byte, error) {
	return nil, errors.New("the monitor signs only whole messages")
}

func (k remoteKey) SignMessage(_ io.Reader, message []byte, options crypto.SignerOpts) ([]byte, error) {
	if err := k.g.link.Send(&link.Sign{Hash: options.HashFunc(), Content: message}); err != nil {
		return nil, err
	}
	signature, _, err := await[*link.Signature](k.g, 0)
	if err != nil {
		return nil, err
	}
	return signature.Bytes, nil
}

// explainHandshake goes by the text where crypto/tls has no error type.
func explainHandshake(err error) error {
	switch text := err.Error(); {
	case strings.Contains(text, "didn't provide a certificate"):
		return reason.CertMissing.Errorf("the client sent no certificate, and no rule has anonymous = true; " +
			"some clients hold back one that no client_ca has issued")
	case strings.Contains(text, "invalid signature by the client certificate"):
		return reason.ProofInvalid.Errorf("the client does not hold the key of the certificate that it presented")
	case strings.HasPrefix(text, "remote error"):
		return reason.HandshakeFailed.Errorf(
			"the client refused this server (%s); it must trust the server's CA and use a name in its certificate",
			strings.TrimPrefix(text, "remote error: tls: "))
	case errors.Is(err, io.EOF):
		return reason.HandshakeFailed.Errorf("the client closed the connection during the handshake")
	}
	return err
}
