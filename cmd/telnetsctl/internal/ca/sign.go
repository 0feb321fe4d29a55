package ca

import (
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"net"
	"slices"
	"strings"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ident"
)

// Day is the unit of every lifetime.
const Day = 24 * time.Hour

const (
	// Replacing the CA means visiting every client, so it outlives the machine.
	caLifetime = 30 * 365 * Day
	// ServerLifetime is that of a server certificate, unless the operator asks for another.
	ServerLifetime = 365 * Day
	// backdate lets a peer whose clock is slow accept what was signed just now.
	backdate = time.Hour
	// MaxCommonName is RFC 5280's ub-common-name.
	MaxCommonName = 64
	// namePrefix starts the common name of every built-in CA.
	namePrefix = "telnetsd CA "
)

func selfSign(key crypto.Signer, now time.Time) (*x509.Certificate, error) {
	template := &x509.Certificate{
		// The suffix keeps the CAs of two machines apart in one trust file.
		Subject:               pkix.Name{CommonName: namePrefix + rand.Text()[:8]},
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

// IsBuiltin reports whether a CA's certificate has the name of a built-in CA, of this machine or another.
func IsBuiltin(certificate *x509.Certificate) bool {
	return strings.HasPrefix(certificate.Subject.CommonName, namePrefix)
}

// SignClient signs a certificate whose common name is the account. The caller
// must Record it before it leaves the process, or it could not be revoked.
func (a *Authority) SignClient(account ident.Account, key crypto.PublicKey, now time.Time,
	lifetime time.Duration) (*x509.Certificate, error) {
	return a.sign(clientTemplate(account), key, now, lifetime)
}

func clientTemplate(account ident.Account) *x509.Certificate {
	return &x509.Certificate{
		Subject:     pkix.Name{CommonName: string(account)},
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	}
}

// IssueServer signs and records a certificate for host names and addresses.
// The first is the common name too, because telnet-ssl looks there.
func (a *Authority) IssueServer(
	hosts []string, key crypto.PublicKey, now time.Time, lifetime time.Duration,
) (*x509.Certificate, error) {
	certificate, err := a.sign(serverTemplate(hosts), key, now, lifetime)
	if err != nil {
		return nil, err
	}
	return certificate, a.Record(Server, certificate)
}

// IssuedServer reports whether this CA signed the certificate for a server.
func (a *Authority) IssuedServer(certificate *x509.Certificate) bool {
	return !certificate.IsCA && a.Issued(certificate) &&
		slices.Contains(certificate.ExtKeyUsage, x509.ExtKeyUsageServerAuth)
}

func serverTemplate(hosts []string) *x509.Certificate {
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
	return template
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
	var err error
	if template.SerialNumber, err = newSerial(key); err != nil {
		return nil, err
	}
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
