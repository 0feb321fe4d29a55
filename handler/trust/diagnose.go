package trust

import (
	"crypto/x509"
	"errors"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"telnetsd/conf"
	"telnetsd/conf/crl"
	"telnetsd/conf/reason"
)

// diagnose explains a failure of crypto/x509, which reports most faults above
// the leaf as an unknown authority. It always returns a refusal.
func (s *search) diagnose(failure error, ca *conf.CA, now time.Time) error {
	p, err := s.trace()
	if err != nil {
		return err
	}
	for _, c := range p {
		if err := checkDates(c, now); err != nil {
			return err
		}
		if unknown := unknownExtensions(c); len(unknown) > 0 {
			return reason.CertUsage.Errorf("%s has the critical extension %.100s, which is not supported; issue it without",
				nameOf(c.RawSubject), unknown[0])
		}
	}
	if err := checkUsage(s.leaf, ca); err != nil {
		return err
	}
	invalid, ok := errors.AsType[x509.CertificateInvalidError](failure)
	switch {
	case ok && invalid.Reason == x509.CANotAuthorizedForThisName:
		return reason.CertNameConstraint.Errorf("a CA in the chain may not issue this name (%.200q); issue it again with names inside its constraints",
			invalid.Detail)
	case ok && invalid.Reason == x509.IncompatibleUsage:
		return reason.CertUsage.Errorf("a CA in the chain is restricted to uses other than clientAuth; issue it again from a CA for clients")
	}
	return reason.CertUntrusted.Errorf("the chain is not valid (%.300q); issue the certificate again from a client_ca", failure.Error())
}

// trace follows names and signatures from the leaf to an anchor, whatever the
// dates and constraints. Each certificate is used once, which bounds the walk.
func (s *search) trace() (path, error) {
	p := path{s.leaf}
	for !slices.ContainsFunc(s.anchors, p[len(p)-1].Equal) {
		issuer, err := s.issuerOf(p[len(p)-1], p)
		if err != nil {
			return nil, err
		}
		p = append(p, issuer)
	}
	return p, nil
}

func (s *search) issuerOf(c *x509.Certificate, used path) (*x509.Certificate, error) {
	var refusal error
	for _, issuer := range slices.Concat(s.anchors, s.intermediates) {
		if !namesIssuer(c, issuer) || slices.ContainsFunc(used, issuer.Equal) {
			continue
		}
		err := c.CheckSignatureFrom(issuer)
		if err == nil {
			return issuer, nil
		}
		// A foreign root that shares a name with a trusted one is unknown, not forged.
		if refusal == nil && !selfSigned(c) {
			refusal = refuseSignature(c, issuer, err)
		}
	}
	namesake := func(anchor *x509.Certificate) bool { return crl.SameName(anchor.RawSubject, c.RawIssuer) }
	switch {
	case refusal != nil:
		return nil, refusal
	case slices.ContainsFunc(s.anchors, namesake):
		return nil, reason.CertUntrusted.Errorf("%s is from a CA named %s, but not the trusted one of that name; issue it again from the current CA",
			nameOf(used[0].RawSubject), nameOf(c.RawIssuer))
	}
	return nil, reason.CertUntrusted.Errorf("%s leads to the issuer %s, which is in no client_ca; add that CA, or have the client send its intermediates",
		nameOf(used[0].RawSubject), nameOf(c.RawIssuer))
}

func refuseSignature(c, issuer *x509.Certificate, err error) error {
	subject, issuerName := nameOf(c.RawSubject), nameOf(c.RawIssuer)
	_, forbidden := errors.AsType[x509.ConstraintViolationError](err)
	_, weak := errors.AsType[x509.InsecureAlgorithmError](err)
	identifier, _ := unsigned(c)
	switch salt := crl.CheckSalt(identifier); {
	case forbidden:
		return reason.CertUsage.Errorf("%s is from %s, which may not sign certificates; issue it from a CA (basicConstraints CA:TRUE, keyCertSign)",
			subject, issuerName)
	case issuer.PublicKeyAlgorithm == x509.UnknownPublicKeyAlgorithm || issuer.PublicKeyAlgorithm == x509.DSA:
		return refuseKey(issuer)
	case salt != nil:
		return reason.CertSignature.Errorf("%s %v", subject, salt)
	case weak || errors.Is(err, x509.ErrUnsupportedAlgorithm):
		return reason.CertSignature.Errorf("%s is signed with a weak or unknown algorithm (%s); issue it again with SHA-256 or better",
			subject, c.SignatureAlgorithm)
	}
	return reason.CertSignature.Errorf("the signature on %s is not that of %s: it is damaged, forged, or from another CA of that name; issue it again",
		subject, issuerName)
}

// unsigned returns the content of a certificate's AlgorithmIdentifier, and whatever follows its signature.
func unsigned(c *x509.Certificate) (identifier, rest cryptobyte.String) {
	rest = c.Raw // crypto/x509 has read these parts, so none of the steps can fail.
	rest.ReadASN1(&rest, asn1.SEQUENCE)
	rest.SkipASN1(asn1.SEQUENCE)
	rest.ReadASN1(&identifier, asn1.SEQUENCE)
	rest.SkipASN1(asn1.BIT_STRING)
	return identifier, rest
}

func checkDates(c *x509.Certificate, now time.Time) error {
	switch {
	case now.After(c.NotAfter):
		return reason.CertExpired.Errorf("%s expired on %s; issue a new certificate",
			nameOf(c.RawSubject), dateOf(c.NotAfter))
	case now.Before(c.NotBefore):
		return reason.CertNotYetValid.Errorf("%s is valid from %s, and it is %s here; wait, or correct the clock of this host or of the CA",
			nameOf(c.RawSubject), dateOf(c.NotBefore), dateOf(now))
	}
	return nil
}
