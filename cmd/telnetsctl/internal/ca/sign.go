package ca

import (
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"net"
	"time"
)

// Day is the unit of every lifetime.
const Day = 24 * time.Hour

const (
	// Replacing the CA means visiting every client, so it outlives the machine.
	caLifetime     = 30 * 365 * Day
	serverLifetime = 365 * Day
	// backdate lets a peer whose clock is slow accept what was signed just now.
	backdate = time.Hour
	// MaxCommonName is RFC 5280's ub-common-name.
	MaxCommonName = 64
)

func selfSign(key crypto.Signer, now time.Time) (*x509.Certificate, error) {
	template := &x509.Certificate{
		// The suffix keeps the CAs of two machines apart in one trust file.
		Subject:               pkix.Name{CommonName: "telnetsd CA " + rand.Text()[:8]},
		NotBefore:             now.Add(-backdate),
		NotAfter:              now.Add(caLifetime),
		KeyUsage:              x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
		BasicConstraintsValid: true,
		IsCA:                  true,
		MaxPathLenZero:        true,
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	return x509.ParseCertificate(der)
}

// SignClient signs a certificate whose common name is the account. The caller
// must Record it before it leaves the process, or it could not be revoked.
func (a *Authority) SignClient(account string, key crypto.PublicKey, now time.Time,
	lifetime time.Duration) (*x509.Certificate, error) {
	return a.sign(&x509.Certificate{
		Subject:     pkix.Name{CommonName: account},
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	}, key, now, lifetime)
}

// IssueServer signs and records a certificate for host names and addresses.
// The first is the common name too, because telnet-ssl looks there.
func (a *Authority) IssueServer(hosts []string, key crypto.PublicKey, now time.Time) (*x509.Certificate, error) {
	return a.IssueServerFor(hosts, key, now, serverLifetime)
}

// IssueServerFor is IssueServer with another lifetime than a year.
func (a *Authority) IssueServerFor(
	hosts []string, key crypto.PublicKey, now time.Time, lifetime time.Duration,
) (*x509.Certificate, error) {
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: "telnetsd server"},
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	if len(hosts) > 0 && len(hosts[0]) <= MaxCommonName {
		template.Subject.CommonName = hosts[0]
	}
	for _, host := range hosts {
		if address := net.ParseIP(host); address != nil {
			template.IPAddresses = append(template.IPAddresses, address)
		} else {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	certificate, err := a.sign(template, key, now, lifetime)
	if err != nil {
		return nil, err
	}
	return certificate, a.Record(Server, certificate)
}

func (a *Authority) sign(template *x509.Certificate, key crypto.PublicKey, now time.Time,
	lifetime time.Duration) (*x509.Certificate, error) {
	if err := a.checkClock(now); err != nil {
		return nil, err
	}
	template.NotBefore = now.Add(-backdate)
	template.NotAfter = now.Add(min(lifetime, a.Certificate.NotAfter.Sub(now)))
	template.KeyUsage = x509.KeyUsageDigitalSignature
	template.BasicConstraintsValid = true
	// With no SerialNumber, crypto/x509 draws a random one of 159 bits.
	der, err := x509.CreateCertificate(rand.Reader, template, a.Certificate, key, a.key)
	if err != nil {
		return nil, err
	}
	return x509.ParseCertificate(der)
}

// checkClock keeps a machine that boots in 1970 from replacing good files with
// ones that expire as soon as its clock is set.
func (a *Authority) checkClock(now time.Time) error {
	from, to := a.Certificate.NotBefore, a.Certificate.NotAfter
	if now.Before(from) || now.After(to) {
		return fmt.Errorf("the CA is valid from %s to %s, and this machine's clock says %s",
			from.Format(time.DateOnly), to.Format(time.DateOnly), now.UTC().Format(time.RFC3339))
	}
	return nil
}
