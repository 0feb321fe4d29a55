package check

import (
	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/conf"
	"telnetsd/handler/trust"
)

// checkClientCAs checks each client_ca: its certificates, its CRLs, and whether those cover every issuer.
func (c *checker) checkClientCAs() {
	for _, authority := range c.cfg.CAs {
		// During a rollover the file holds the old certificate beside the new.
		level := finding.Error
		if len(authority.Certificates) > 1 {
			level = finding.Warning
		}
		at := finding.InFile(authority.CertificateFile)
		for _, certificate := range authority.Certificates {
			c.checkDates(level, at, certificate, "get the CA's current certificate")
			if !c.cfg.TLS.Algorithms.AllowsIssuer(certificate.PublicKey) {
				c.Addf(level, at, `algorithms = "interop" allows P-384, P-521, and RSA from 2048 bits`,
					"client_ca %q has a key of type %s, which algorithms = %q does not allow",
					authority.Name, conf.KeyType(certificate.PublicKey), c.cfg.TLS.Algorithms)
			}
		}
		c.checkCRLs(&authority)
	}
	c.checkMiddleCAs()
	for _, gap := range trust.Gaps(c.cfg, c.now) {
		level := finding.Warning
		if gap.Refuses {
			level = finding.Error
		} else if gap.Chosen {
			level = finding.Note
		}
		c.Addf(level, gap.Position, gap.Suggestion, "%s", gap.Message)
	}
}
