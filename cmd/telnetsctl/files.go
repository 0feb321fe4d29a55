package main

import (
	"crypto/x509"
	"slices"
	"strconv"

	"telnetsd/cmd/telnetsctl/internal/argfile"
	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/certfile"
	"telnetsd/cmd/telnetsctl/internal/draft"
	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
	"telnetsd/conf/pemfile"
)

// These names forward to the packages under internal, for the commands that do not call those directly.

const (
	caCertificateFile = ca.CertificateFile
	addCRL            = ca.AddCRL
)

type certificateSummary = certfile.Summary

var (
	exists           = site.Exists
	sameFile         = site.SameFile
	readCertificates = certfile.Read
	summarize        = certfile.Summarize
	readClientFile   = argfile.ClientChain
	nearEnd          = ca.NearEnd
	expiringClients  = ca.ExpiringClients
	endpoint         = report.Endpoint
)

func withoutCRL(cfg *conf.Config, authority *ca.Authority, _ string) *conf.CA {
	return authority.IgnoredBy(cfg)
}

func connectionID(given string) (string, error) {
	id, err := ident.ParseConnection(given)
	if err != nil {
		return "", failure.Usage(err)
	}
	return string(id), nil
}

// readTestChain returns the certificates that a test block names, leaf first.
func readTestChain(path string) ([]*x509.Certificate, error) {
	chain, err := certfile.Read(path)
	if err != nil {
		return nil, err
	}
	return pemfile.LeafFirst(chain), nil
}

type ruleDraft struct {
	name, ca, key, value, profile string
	accounts                      []string
}

func (r ruleDraft) String() string {
	return draft.Rule{Name: r.name, CA: r.ca, Key: r.key, Value: r.value, Accounts: r.accounts, Profile: r.profile}.String()
}

func numbered(name string, n int) string {
	if n == 1 {
		return name
	}
	return name + "_" + strconv.Itoa(n)
}

func hasRule(cfg *conf.Config, name string) bool {
	return slices.ContainsFunc(cfg.Rules, func(rule conf.Rule) bool { return rule.Name == name })
}
