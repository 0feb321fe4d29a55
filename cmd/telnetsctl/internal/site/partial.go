package site

import (
	"cmp"
	"errors"
	"path/filepath"

	"telnetsd/cmd/telnetsctl/internal/layout"
	"telnetsd/conf"
)

// LoadRules is LoadPolicy without the CRLs, each of which is read only when a certificate needs it.
func (s Site) LoadRules() (*conf.Config, error) {
	return ignoreNoRules(conf.LoadRules(s.Config()))
}

// LoadSettings is LoadPolicy without any file that the configuration names.
func (s Site) LoadSettings() (*conf.Config, error) {
	return ignoreNoRules(conf.LoadSettings(s.Config()))
}

// ServerCertificate is the path of the server's certificate, as far as a broken configuration tells it too.
func (s Site) ServerCertificate() string {
	cfg, _ := s.LoadSettings()
	return cmp.Or(cfg.TLS.CertificateFile, filepath.Join(s.Dir(), layout.ServerCertificate))
}

func ignoreNoRules(cfg *conf.Config, err error) (*conf.Config, error) {
	if errors.Is(err, conf.ErrNoRules) {
		return cfg, nil
	}
	return cfg, err
}
