package check

import (
	"crypto/x509"
	"encoding/pem"
	"errors"
	"io/fs"
	"path/filepath"
	"slices"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/certfile"
	"telnetsd/cmd/telnetsctl/internal/fetch"
	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
	"telnetsd/conf/crl"
	"telnetsd/conf/dn"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/safepath"
	"telnetsd/handler/trust"
)

// checkCRLs checks the CRL files of one client_ca.
func (c *checker) checkCRLs(authority *conf.CA) {
	crls, faults := authority.ReadCRLs()
	for _, err := range faults {
		cure := ""
		if len(authority.CRLURLs) > 0 && errors.Is(err, fs.ErrNotExist) {
			cure = "run " + c.site.Suggest("crl", "fetch")
		}
		c.Addf(finding.Error, authority.Position, cure, "client_ca %q: %v", authority.Name, err)
	}
	for i, one := range crls {
		c.checkCRLDates(authority, one, authority.WarnStale || certfile.IsOvertaken(one, crls))
		c.checkPoint(one, crls)
		if i == 0 || crls[i-1].File != one.File {
			c.checkOtherBlocks(one.File)
		}
	}
}

// checkCRLDates finds a CRL that is stale, will be soon, or will be for a moment at each update.
func (c *checker) checkCRLDates(authority *conf.CA, one conf.CRL, refusesNobody bool) {
	at := finding.InFile(one.File)
	cure := "run " + c.site.Suggest("crl", "fetch") + ", or copy in the CA's current CRL"
	if site.SameFile(one.File, filepath.Join(c.site.Dir(), ca.CRLFile)) &&
		site.Exists(filepath.Join(c.site.Dir(), ca.Folder)) {
		cure = "run " + c.site.Suggest("renew") + ", and see that telnetsd-renew.timer runs"
	}
	lacksOverlap := fetch.LacksOverlap(one)
	switch err := one.CheckDates(c.now); {
	case err != nil && refusesNobody:
		c.Addf(finding.Warning, at, cure, "the CRL is stale: %v", err)
	case err != nil && one.CheckDatesWithin(c.now, authority.CRLGrace) == nil:
		c.Addf(finding.Warning, at, cure, "the CRL is stale, and crl_grace lets it cover until %s: %v",
			report.Timestamp(one.NextUpdate.Add(authority.CRLGrace)), err)
	case err != nil:
		c.Addf(finding.Error, at, cure, "the CRL is stale, so this CA's clients are refused: %v", err)
	case lacksOverlap: // Its end may be near, but there is no newer one to get.
	case !one.NextUpdate.IsZero() && ca.NearEnd(one.ThisUpdate, one.NextUpdate, c.now):
		c.Addf(finding.Warning, at, cure, "the CRL goes stale at %s", report.Timestamp(one.NextUpdate))
	}
	if lacksOverlap && authority.CRLGrace == 0 && !authority.WarnStale {
		c.Addf(finding.Warning, authority.Position, `set crl_grace = "15m" in this block`,
			"the CA of %s seems to publish with no overlap, so its clients are refused at each update until the next fetch",
			one.File)
	}
}

// checkPoint points out a CA whose only CRL for clients names a distribution point. That is
// a note, because only the certificates can tell whether it is a fault.
func (c *checker) checkPoint(one conf.CRL, all []conf.CRL) {
	coversClients := func(other conf.CRL) bool { return !other.IsDelta() && !other.Scope.OnlyCAs }
	isAnother := func(other conf.CRL) bool {
		return coversClients(other) && other.Covers(one.Issuer) && !other.Scope.Equal(one.Scope)
	}
	withoutPoint := &x509.Certificate{RawIssuer: one.Issuer.RawSubject}
	if coversClients(one) && !one.Scope.Includes(withoutPoint) && !slices.ContainsFunc(all, isAnother) {
		c.Addf(finding.Note, finding.InFile(one.File), trust.PointCure,
			"the CRL covers only %s; a certificate that names no distribution point, as by step-ca's default, has no CRL",
			one.Scope)
	}
}

// checkOtherBlocks points out the certificates and keys in a CRL file, which the server does not use.
func (c *checker) checkOtherBlocks(file string) {
	data, _ := safepath.Read(file, safepath.Policy, crl.MaxSize) // checkCRLs reports a file that cannot be read.
	blocks, _ := pemfile.BlocksInPlace(data)
	if i := slices.IndexFunc(blocks, func(block *pem.Block) bool { return block.Type != "X509 CRL" }); i >= 0 {
		c.Addf(finding.Note, finding.InFile(file), "keep only CRLs in this file",
			"the file also holds a %.40q block, which is not used as a CRL", blocks[i].Type)
	}
}

// checkMiddleCAs warns of a block that may lie under a denied one, by way of a CA that no block
// holds. The deny rule then meets its clients only if they choose to send that CA's certificate.
func (c *checker) checkMiddleCAs() {
	hasRoomBelow := func(top *x509.Certificate) bool { return top.IsCA && (top.MaxPathLen < 0 || top.MaxPathLen > 1) }
	var denied []string
	for i := range c.cfg.CAs {
		upper := &c.cfg.CAs[i]
		denies := func(rule conf.Rule) bool { return rule.Deny && rule.CA == upper.Name }
		if slices.ContainsFunc(upper.Certificates, hasRoomBelow) && slices.ContainsFunc(c.cfg.Rules, denies) {
			denied = append(denied, upper.Name)
		}
	}
	for i := range c.cfg.CAs {
		lower := &c.cfg.CAs[i]
		n := slices.IndexFunc(denied, func(name string) bool { return name != lower.Name })
		if n < 0 {
			continue
		}
		for _, loose := range trust.LooseEnds(c.cfg, lower) {
			c.Addf(finding.Warning, lower.Position,
				"if it is, add each CA between the two to the certificate file of the upper block",
				"no client_ca holds %q, the issuer of %q; if that is under client_ca %q, a client can avoid that block's deny rules and CRLs",
				dn.Describe(loose.RawIssuer), dn.Describe(loose.RawSubject), denied[n])
		}
	}
}
