package main

import (
	"crypto/x509"
	_ "embed"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/conf/safepath"
)

// Names that init writes beside the configuration, and that init.hcl refers to.
const (
	serverCertificateFile = "server.crt"
	serverKeyFile         = "server.key"
	caCertificateFile     = "ca.crt"
	rulesFolder           = "conf.d"
)

//go:embed init.hcl
var firstConfiguration string

func initCommand() command {
	return command{
		name:    "init",
		summary: "make a CA, a server certificate and a configuration",
		help: `Makes a certificate authority, a server certificate and a commented
configuration. It overwrites nothing. Nobody can log in until "telnetsctl issue"
has added a rule.`,
		json: true,
		setup: func(flags *flag.FlagSet) action {
			options := &initOptions{keyType: ca.Ed25519}
			flags.Var(&options.hosts, "host", "a `HOST` name or address that clients connect to; repeat it for more\n"+
				"(default: this machine's host name, localhost, 127.0.0.1 and ::1)")
			flags.Var(&options.keyType, "key-type",
				"the type of both keys: `ed25519|p256|rsa`; the last two select the interop algorithms")
			return options.run
		},
	}
}

type initOptions struct {
	hosts   hostList
	keyType ca.KeyType
}

type initResult struct {
	Config   string    `json:"config"`
	CA       string    `json:"ca"`
	Hosts    []string  `json:"hosts"`
	NotAfter time.Time `json:"not_after"`
}

func (o *initOptions) run(inv *invocation, _ []string) error {
	dir := inv.dir()
	if !samePath(dir, filepath.Dir(inv.config())) {
		return usagef("init writes the configuration into --dir, so --config must be a file there")
	}
	if len(o.hosts) == 0 {
		o.hosts = ownHosts()
	}
	if err := refuseToOverwrite(inv); err != nil {
		return err
	}
	server, err := o.populate(dir, inv.config())
	if err != nil {
		return err
	}
	result := initResult{inv.config(), filepath.Join(dir, caCertificateFile), o.hosts, server.NotAfter}
	if inv.json {
		return inv.printJSON(result)
	}
	table := newTable(inv.stdout)
	fmt.Fprintf(table, "Configuration:\t%s\n", result.Config)
	fmt.Fprintf(table, "Certificate authority:\t%s (its key is in %s; back that folder up)\n", result.CA,
		filepath.Join(dir, ca.Folder))
	fmt.Fprintf(table, "Server certificate:\t%s, for %s\n", filepath.Join(dir, serverCertificateFile), o.hosts.String())
	_ = table.Flush()
	inv.printf("\nThere is no rule yet, so the server refuses everyone. Next, let someone in:\n  %s\n",
		inv.suggest("issue", "ACCOUNT"))
	return nil
}

func samePath(a, b string) bool {
	a, errA := filepath.Abs(a)
	b, errB := filepath.Abs(b)
	return errA == nil && errB == nil && a == b
}

func refuseToOverwrite(inv *invocation) error {
	paths := []string{inv.config()}
	for _, name := range []string{ca.Folder, ca.CRLFile, caCertificateFile, serverCertificateFile, serverKeyFile} {
		paths = append(paths, filepath.Join(inv.dir(), name))
	}
	var present []string
	for _, path := range paths {
		if _, err := os.Lstat(path); err == nil {
			present = append(present, filepath.Base(path))
		} else if !errors.Is(err, fs.ErrNotExist) {
			return err
		}
	}
	if len(present) == 0 {
		return nil
	}
	addUser := "run " + inv.suggest("issue", "ACCOUNT")
	if !exists(filepath.Join(inv.dir(), ca.Folder)) {
		addUser = "issue a certificate where the CA is"
	}
	return withHint(fmt.Errorf("%s already has %s, and init overwrites nothing", inv.dir(),
		strings.Join(present, ", ")),
		"to add a user %s; to start again, move those files away or use another --dir", addUser)
}

// populate writes every file of a new installation, or none.
func (o *initOptions) populate(dir, config string) (server *x509.Certificate, err error) {
	folder, err := safepath.MakeFolder(dir, safepath.Policy, 0o755)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	rules, err := safepath.MakeFolder(folder.Join(rulesFolder), safepath.Policy, 0o755)
	if err != nil {
		return nil, err
	}
	rules.Close()
	now := time.Now()
	authority, err := ca.Create(dir, o.keyType, now)
	if err != nil {
		return nil, err
	}
	defer authority.Close()
	written := []string{ca.Folder, ca.CRLFile}
	defer func() {
		for i := 0; err != nil && i < len(written); i++ {
			_ = folder.RemoveAll(written[i])
		}
	}()

	if _, err := authority.Publish(now); err != nil {
		return nil, err
	}
	server, keyPEM, err := o.serverIdentity(authority, now)
	if err != nil {
		return nil, err
	}
	for _, file := range []struct {
		name string
		data []byte
		mode fs.FileMode
	}{
		{caCertificateFile, ca.CertificatePEM(authority.Certificate), 0o644},
		{serverKeyFile, keyPEM, 0o600},
		{serverCertificateFile, ca.CertificatePEM(server), 0o644},
		{filepath.Base(config), o.configuration(), 0o644},
	} {
		if err := folder.Create(file.name, file.data, file.mode); err != nil {
			return nil, err
		}
		written = append(written, file.name)
	}
	return server, nil
}

func (o *initOptions) serverIdentity(authority *ca.Authority, now time.Time) (*x509.Certificate, []byte, error) {
	key, err := ca.NewKey(o.keyType)
	if err != nil {
		return nil, nil, err
	}
	keyPEM, err := ca.KeyPEM(key)
	if err != nil {
		return nil, nil, err
	}
	certificate, err := authority.IssueServer(o.hosts, key.Public(), now)
	return certificate, keyPEM, err
}

func (o *initOptions) configuration() []byte {
	algorithms := "interop"
	if o.keyType == ca.Ed25519 {
		algorithms = "strict"
	}
	return []byte(strings.Replace(firstConfiguration, "@ALGORITHMS@", algorithms, 1))
}
