package gateway

import (
	"crypto/fips140"
	"crypto/tls"
	"slices"

	"telnetsd/conf/reason"
	"telnetsd/handler/proof"
)

func groups(interop bool) []tls.CurveID {
	groups := []tls.CurveID{tls.X25519MLKEM768}
	if !fips140.Enabled() {
		groups = append(groups, tls.X25519)
	}
	if interop {
		groups = append(groups, tls.CurveP256, tls.CurveP384)
	}
	return groups
}

// checkHello names what keeps this client and server apart, if anything.
func checkHello(hello tls.ClientHelloInfo, certificate *tls.Certificate, interop bool) error {
	if !slices.Contains(hello.SupportedVersions, tls.VersionTLS13) {
		return reason.TLSVersion.Errorf("the client does not offer TLS 1.3, the only version served")
	}
	if what := lacking(hello, interop); what != "" {
		if lacking(hello, true) == "" {
			return reason.TLSAlgorithm.Errorf(
				`the client offers no %s of the strict set; algorithms = "interop" would admit it`, what)
		}
		return reason.TLSAlgorithm.Errorf("the client offers no %s that is allowed", what)
	}
	hello.ServerName = "" // the name is for the client to judge
	if hello.SupportsCertificate(certificate) != nil {
		return reason.TLSAlgorithm.Errorf(`the client accepts no signature by the server's %v key; `+
			`most clients accept a P-256 or RSA key, with algorithms = "interop"`, certificate.Leaf.PublicKeyAlgorithm)
	}
	return nil
}

func lacking(hello tls.ClientHelloInfo, interop bool) string {
	switch {
	case !overlap(hello.CipherSuites, proof.Suites(interop)):
		return "cipher suite"
	case !overlap(hello.SupportedCurves, groups(interop)):
		return "key exchange"
	}
	return ""
}

func overlap[T comparable](a, b []T) bool {
	return slices.ContainsFunc(a, func(x T) bool { return slices.Contains(b, x) })
}

// hideAES256 keeps crypto/tls, which has no setting for TLS 1.3 suites, from
// choosing AES-256-GCM. It chooses from the very slice that hello holds. The
// result undoes the change, before a second ClientHello is compared with the
// first. Should this stop working, the monitor still refuses the suite.
func hideAES256(hello *tls.ClientHelloInfo) (restore func()) {
	offered := slices.Clone(hello.CipherSuites)
	for i, suite := range offered {
		if suite == tls.TLS_AES_256_GCM_SHA384 {
			hello.CipherSuites[i] = 0
		}
	}
	return func() { copy(hello.CipherSuites, offered) }
}
