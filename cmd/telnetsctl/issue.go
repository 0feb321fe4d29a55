package main

import (
	"cmp"
	"crypto/x509"
	"errors"
	"flag"
	"fmt"
	"net"
	"time"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/conf/text"
	"telnetsd/handler/trust"
	"telnetsd/pam"
)

const (
	defaultClientDays = 365
	// maxClientDays keeps the lifetime inside a time.Duration; the CA's own end cuts it shorter still.
	maxClientDays = 36500
)

func issueCommand() command {
	return command{
		name:    "issue",
		args:    "ACCOUNT",
		instead: "server",
		summary: "make a client certificate, and a rule that maps it to the account",
		help: `Writes ACCOUNT.pem (key, certificate and CA, mode 0600) in the current folder,
and adds a rule in conf.d unless one covers the certificate already. It overwrites
nothing, and adds no rule that would lift another's "from", "expires" or "deny".
Under sudo, a file in the caller's own folder is given to the caller.

With --server and --out and no ACCOUNT, it fills a folder that serves as another
machine's /etc/telnetsd. That holds a new key (none with --csr), its certificate,
the CA's certificate, the CRL, and a copy of the settings and rules. It never
holds the CA's key.`,
		json: true,
		setup: func(flags *flag.FlagSet) action {
			o := new(issueOptions)
			flags.BoolVar(&o.allowRoot, "allow-root", false, "confirm that ACCOUNT may be one with uid 0")
			flags.Func("fetch-crl", "with --server, the `URL` from which that server fetches the CRL",
				cli.NonEmpty(&o.crlURL))
			flags.Func("csr", "sign the key of the request in `FILE`, and write ACCOUNT.crt;\n"+
				"the names and extensions in the request are ignored", cli.NonEmpty(&o.csr))
			flags.IntVar(&o.days, "days", defaultClientDays, "the certificate is valid for `N` days")
			flags.Var(&o.keyType, "key-type", "the type of the key: `ed25519|p256|rsa` (default: that of the CA)")
			flags.BoolVar(&o.noRule, "no-rule", false, "leave the rules alone")
			flags.Func("out", "write to `FILE` instead; with --server, fill this new or empty folder",
				cli.NonEmpty(&o.out))
			flags.BoolVar(&o.p12, "p12", false,
				"write ACCOUNT.p12 (PKCS#12) instead, with a random password that is printed once")
			flags.Func("password-file", "with --p12, use the first line of `FILE` as the password",
				cli.NonEmpty(&o.passwordFile))
			flags.Var(&o.servers, "server",
				"issue for another server with this `HOST` name or address; repeat it for more")
			return o.run
		},
	}
}

type issueOptions struct {
	csr, out, passwordFile string
	crlURL                 string
	servers                hostList
	keyType                ca.KeyType
	days                   int
	allowRoot, noRule, p12 bool
}

type issueResult struct {
	File    string `json:"file"`
	Account string `json:"account"`
	certificateSummary
	Rule     string `json:"rule,omitempty"`
	RuleFile string `json:"rule_file,omitempty"` // only when the rule is new
	Password string `json:"password,omitempty"`  // only when it was made here
}

func (o *issueOptions) run(inv *invocation, args []string) error {
	if err := o.validate(); err != nil {
		return err
	}
	if len(o.servers) > 0 {
		return o.issueServer(inv)
	}
	return o.issueClient(inv, args[0])
}

func (o *issueOptions) issueClient(inv *invocation, account string) error {
	if err := checkIssuable(account); err != nil {
		return err
	}
	authority, err := openCA(inv)
	if err != nil {
		return err
	}
	defer authority.Close()
	isRoot, err := o.vetAccount(inv, account)
	if err != nil {
		return err
	}
	identity, err := o.newIdentity(cmp.Or(o.keyType, authority.KeyType()))
	if err != nil {
		return err
	}
	file := cmp.Or(o.out, account+identity.extension())
	folder, name, err := openOutput(file)
	if err != nil {
		return err
	}
	defer folder.Close()
	if _, err := folder.Stat(name); err == nil || name == "" {
		return withHint(fmt.Errorf("%s exists, and issue overwrites nothing", file), "name another file with --out")
	}
	now := time.Now()
	leaf, err := authority.SignClient(account, identity.public, now, time.Duration(o.days)*ca.Day)
	if err != nil {
		return err
	}
	cfg, client, err := tryCertificate(inv, leaf, now)
	if err != nil {
		return err
	}
	var rule mapping
	if !o.noRule {
		if rule, err = planMapping(inv, cfg, client, account, isRoot); err != nil {
			return err
		}
	}

	if err := authority.Record(ca.Client, leaf); err != nil {
		return err
	}
	if err := identity.write(folder, name, leaf, authority.Certificate); err != nil {
		return err
	}
	if err := rule.write(); err != nil {
		return errors.Join(err, folder.Remove(name))
	}
	result := issueResult{file, account, summarize(leaf), rule.name, rule.file, identity.madePassword}
	if inv.json {
		return inv.printJSON(result)
	}
	o.print(inv, result, cfg)
	return nil
}

func (o *issueOptions) validate() error {
	switch {
	case o.days < 1 || o.days > maxClientDays:
		return usagef("--days must be from 1 to %d", maxClientDays)
	case o.csr != "" && (o.p12 || o.keyType != ""):
		return usagef("with --csr the key stays where it is, so --p12 and --key-type do not apply")
	case o.passwordFile != "" && !o.p12:
		return usagef("--password-file needs --p12")
	case o.crlURL != "" && len(o.servers) == 0:
		return usagef("--fetch-crl needs --server")
	}
	return nil
}

// vetAccount judges root by uid, as the server does.
func (o *issueOptions) vetAccount(inv *invocation, name string) (isRoot bool, err error) {
	account, err := pam.Lookup(name)
	if err != nil {
		if !o.noRule {
			inv.warnf("%s: %v; the certificate is of no use until the account exists", name, err)
		}
		return false, nil
	}
	if account.UID == 0 && !o.allowRoot {
		return false, withHint(fmt.Errorf("%s has uid 0: whoever holds this certificate would be root, "+
			"with no password", name),
			"add --allow-root if you mean that, or issue for an ordinary account that can use sudo")
	}
	return account.UID == 0, nil
}

// tryCertificate puts the new certificate through the server's own check, so
// that nobody is handed a file that cannot work.
func tryCertificate(inv *invocation, leaf *x509.Certificate, now time.Time) (*conf.Config, trust.Client, error) {
	cfg, err := loadPolicy(inv)
	if err != nil {
		return nil, trust.Client{}, configError(inv, err)
	}
	client, err := trust.Verify(cfg, [][]byte{leaf.Raw}, now)
	if err == nil {
		return cfg, client, nil
	}
	err = fmt.Errorf("the server would refuse this certificate: %w", err)
	switch reason.Of(err, reason.CertUntrusted).Code {
	case reason.TLSAlgorithm:
		err = withHint(err, `set algorithms = "interop" in the tls block of %s, or use an Ed25519 key`, inv.config())
	case reason.CRLStale:
		err = withHint(err, "run %s", inv.suggest("renew"))
	default:
		err = withHint(err, "%s needs a client_ca block for the built-in CA's %s", inv.config(), caCertificateFile)
	}
	return nil, client, err
}

func (o *issueOptions) print(inv *invocation, r issueResult, cfg *conf.Config) {
	inv.printf("Wrote %s for %s: serial %s, valid until %s.\n", r.File, r.Account, r.Serial, date(r.NotAfter))
	if r.Password != "" {
		inv.printf("Its password, which is stored nowhere: %s\n", r.Password)
	}
	if r.RuleFile != "" {
		inv.printf("Added rule %q in %s.\n", r.Rule, r.RuleFile)
	} else if r.Rule != "" {
		inv.printf("Rule %q already matches it.\n", r.Rule)
	}
	if o.noRule {
		inv.printf("\nNext, see what the rules make of a PEM certificate:\n  %s\n", inv.suggest("explain", "CERT"))
		return
	}
	start, target := "systemctl enable --now telnetsd.socket", serverName(cfg)
	if cfg.Path != conf.DefaultPath {
		target = net.JoinHostPort(target, trialPort)
		start = "telnetsd --config " + shellWord(inv.config()) + " --listen " + shellWord(target)
	}
	inv.printf("\nNext, start the server if it is not running:\n  %s\n", start)
	if o.csr != "" {
		inv.printf("Then, where the key is:\n  (umask 077; cat KEY %s >%s)\n  telnets --identity %[2]s %s\n",
			shellWord(r.File), shellWord(r.Account+".pem"), shellWord(target))
		return
	}
	inv.printf("Then connect; from another machine, move the file there first:\n  telnets --identity %s %s\n",
		shellWord(r.File), shellWord(target))
}

// trialPort is suggested for a server outside the default folder; it needs no root.
const trialPort = "9920"

// serverName is a name that the server's certificate is good for.
func serverName(cfg *conf.Config) string {
	if chain, err := readCertificates(cfg.TLS.CertificateFile); err == nil {
		for _, host := range hostsOf(chain[0]) {
			if host[0] != '*' {
				return text.Printable(host)
			}
		}
	}
	return "HOST"
}
