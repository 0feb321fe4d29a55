package main

import (
	"crypto/rand"
	"crypto/x509"
	"fmt"
	"math/big"
	"slices"
	"strconv"

	"telnetsd/tests/kit/pki"
)

type policySize struct {
	rules, serials int
	split          bool // a file in conf.d for each rule, as telnetsctl issue writes them
	otherSerials   int  // on the CRL of another CA, which the client has nothing to do with
	role           bool // the client gets a shared account through member_of
}

var (
	smallPolicy = policySize{rules: 1, serials: 1}
	largePolicy = policySize{rules: 1000, serials: 100_000}
	filesPolicy = policySize{rules: 1000, serials: 1, split: true}
	splitPolicy = policySize{rules: 1000, serials: 100_000, split: true}
	hugePolicy  = policySize{rules: 10_000, serials: 1_000_000}
	otherPolicy = policySize{rules: 1, serials: 1, otherSerials: 1_000_000}
	rolePolicy  = policySize{rules: 1, serials: 1, role: true}
)

func (p policySize) String() string {
	name := fmt.Sprintf("rules: %d, serials: %d", p.rules, p.serials)
	if p.split {
		name += ", a file for each rule"
	}
	if p.otherSerials > 0 {
		name += fmt.Sprintf(", and %d of another CA", p.otherSerials)
	}
	if p.role {
		name += ", through a role"
	}
	return name
}

// roleKeys give a shared account to each holder who is in a group.
const roleKeys = `  common_name  = ["*"]
  account_from = "common_name"
  member_of    = [%q]
  accounts     = [%q]
`

// config returns a configuration whose last rule is the one that matches.
func (p policySize) config() (main []byte, confD files) {
	main, confD = []byte(`tls {
  certificate = "server.crt"
  key         = "server.key"
}

client_ca "bench" {
  certificate = "ca.crt"
  crls        = ["ca.crl"]
}
`), files{}
	for i := range p.rules {
		name := fmt.Sprint("user", i)
		if i == p.rules-1 {
			name = account
		}
		keys := fmt.Sprintf("  common_name = [%[1]q]\n  accounts    = [%[1]q]\n", name)
		switch {
		case p.role:
			keys = fmt.Sprintf(roleKeys, roleGroup, roleAccount)
		case p.otherSerials > 0: // Among several CAs, a rule must name one.
			keys += "  ca          = \"bench\"\n"
		}
		rule := fmt.Appendf(nil, "\nrule %q {\n%s}\n", name, keys)
		if p.split {
			confD[fmt.Sprintf("%05d.hcl", i)] = rule
		} else {
			main = append(main, rule...)
		}
	}
	return main, confD
}

// crl returns a PEM CRL of random 128-bit serials, and then those given.
func (p policySize) crl(ca *pki.Cert, revoked ...*pki.Cert) []byte {
	return ca.CRLWith(func(list *x509.RevocationList) {
		serial := make([]byte, 16)
		for range p.serials {
			_, _ = rand.Read(serial)
			list.RevokedCertificateEntries = append(list.RevokedCertificateEntries,
				x509.RevocationListEntry{SerialNumber: new(big.Int).SetBytes(serial), RevocationTime: list.ThisUpdate})
		}
		slices.Reverse(list.RevokedCertificateEntries)
	}, revoked...)
}

func (b *bench) writeSite(dir string, size policySize) error {
	leaf := b.ca.Server()
	main, confD := size.config()
	if size.otherSerials > 0 {
		other := pki.NewCA("another CA")
		confD["other.crt"], confD["other.crl"] = other.PEM(), policySize{serials: size.otherSerials}.crl(other)
		main = append(main, "client_ca \"other\" {\n  certificate = \"conf.d/other.crt\"\n  crls = [\"conf.d/other.crl\"]\n}\n"...)
	}
	if err := writeFiles(dir+"/conf.d", confD); err != nil {
		return err
	}
	return writeFiles(dir, files{
		"telnetsd.hcl": main, "ca.crt": b.ca.PEM(), "ca.crl": size.crl(b.ca),
		"server.crt": leaf.PEM(), "server.key": leaf.KeyPEM(),
	})
}

// serveSite starts copies of the shipped units, with another port and configuration.
func (b *bench) serveSite(port int, size policySize) (server, error) {
	dir := fmt.Sprint(benchDir, "/", port)
	if err := b.writeSite(dir, size); err != nil {
		return server{}, err
	}
	_, err := shell(`
		cd /run/systemd/system
		systemctl cat telnetsd.socket | sed "s/^ListenStream=.*/ListenStream=$1/; /^Wants=/d" >"bench-$1.socket"
		systemctl cat telnetsd@.service | sed "s|^ExecStart=.*|& --config $2/telnetsd.hcl|" >"bench-$1@.service"
		systemctl daemon-reload
		systemctl start "bench-$1.socket"`, strconv.Itoa(port), dir)
	asked := ""
	if size.role {
		asked = roleAccount
	}
	return server{name: size.String(), connect: telnetAs(asked, port, b.ca.Client(account))}, err
}

func (b *bench) policy() error {
	const firstPort = 9010
	var servers []server
	var first samples
	for i, size := range []policySize{smallPolicy, largePolicy, filesPolicy, splitPolicy, hugePolicy, otherPolicy, rolePolicy} {
		s, err := b.serveSite(firstPort+i, size)
		if err != nil {
			return err
		}
		cold, err := timeLogin(s)
		if err != nil {
			return err
		}
		servers, first = append(servers, s), append(first, cold...)
	}
	results, err := interleave(b.rounds, len(servers), func(i int) (samples, error) { return timeLogin(servers[i]) })
	if err != nil {
		return err
	}
	printHeader(fmt.Sprintf("Connect to prompt with a large policy, ms (%d logins each)", b.rounds),
		"policy", "median", "quartiles", "added", "first login")
	for i, result := range results {
		printRow(servers[i].name, decimal(result.median()), result.quartiles(),
			decimal(result.median()-results[0].median()), decimal(first[i]))
	}
	return nil
}
