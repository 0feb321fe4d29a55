package check

import (
	"errors"
	"io/fs"
	"path/filepath"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/certfile"
	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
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

func (c *checker) checkCRLs(authority *conf.CA) {
	crls, faults := authority.ReadCRLs()
	for _, err := range faults {
		cure := ""
		if len(authority.CRLURLs) > 0 && errors.Is(err, fs.ErrNotExist) {
			cure = "run " + c.site.Suggest("crl", "fetch")
		}
		c.Addf(finding.Error, authority.Position, cure, "client_ca %q: %v", authority.Name, err)
	}
	for _, crl := range crls {
		c.checkCRL(crl, authority.WarnStale || certfile.IsOvertaken(crl, crls))
	}
}

func (c *checker) checkCRL(crl conf.CRL, warnStale bool) {
	cure := "run " + c.site.Suggest("crl", "fetch") + ", or copy in the CA's current CRL"
	if site.SameFile(crl.File, filepath.Join(c.site.Dir(), ca.CRLFile)) &&
		site.Exists(filepath.Join(c.site.Dir(), ca.Folder)) {
		cure = "run " + c.site.Suggest("renew") + ", and see that telnetsd-renew.timer runs"
	}
	switch err := crl.CheckDates(c.now); {
	case err != nil && warnStale:
		c.Addf(finding.Warning, finding.InFile(crl.File), cure, "the CRL is stale: %v", err)
	case err != nil:
		c.Addf(finding.Error, finding.InFile(crl.File), cure,
			"the CRL is stale, so this CA's clients are refused: %v", err)
	case !crl.NextUpdate.IsZero() && ca.NearEnd(crl.ThisUpdate, crl.NextUpdate, c.now):
		c.Addf(finding.Warning, finding.InFile(crl.File), cure,
			"the CRL goes stale at %s", report.Timestamp(crl.NextUpdate))
	}
}
