package ca

import (
	"crypto/x509"
	"path/filepath"
	"slices"

	"telnetsd/conf"
	"telnetsd/conf/safepath"
)

// Other is a further built-in CA that a configuration trusts, as it does while one replaces another.
type Other struct {
	Certificate *x509.Certificate
	// Dir and Authority are unset if the CA cannot be read beside any CRL of its client_ca.
	Dir       string
	Authority *Authority
}

// Others returns the built-in CAs that the configuration trusts besides this one.
func (a *Authority) Others(cfg *conf.Config) (others []Other) {
	for _, block := range cfg.CAs {
		for _, certificate := range block.Certificates {
			seen := slices.ContainsFunc(others, func(o Other) bool { return o.Certificate.Equal(certificate) })
			if IsBuiltin(certificate) && !certificate.Equal(a.Certificate) && !seen {
				others = append(others, findBeside(block.CRLFiles, certificate))
			}
		}
	}
	return others
}

func findBeside(crlFiles []string, certificate *x509.Certificate) Other {
	for _, file := range crlFiles {
		dir := filepath.Dir(file)
		found, err := safepath.Within(safepath.MaxWait, dir, func() (*Authority, error) { return Open(dir) })
		if err == nil && found.Certificate.Equal(certificate) {
			return Other{certificate, dir, found}
		}
	}
	return Other{Certificate: certificate}
}
