package main

import (
	"cmp"
	"flag"
	"net"
	"path/filepath"
	"time"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/hosts"
	"telnetsd/cmd/telnetsctl/internal/issue"
	"telnetsd/cmd/telnetsctl/internal/layout"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/conf"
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

With --public-key it certifies a key that the user has already, such as ssh's, and
writes ACCOUNT.crt (certificate and CA). Nothing secret travels in either direction.

With --server and --out and no ACCOUNT, it fills a folder that serves as another
machine's /etc/telnetsd. That holds a new key (none with --csr or --public-key),
its certificate, the CA's certificate, the CRL, and a copy of the settings and
rules. It never holds the CA's key.`,
		json:     true,
		inWorker: true,
		setup: func(flags *flag.FlagSet) action {
			o := &issueOptions{flags: flags}
			flags.BoolVar(&o.AllowRoot, "allow-root", false, "confirm that ACCOUNT may be one with uid 0")
			flags.Func("fetch-crl", "with --server, the `URL` from which that server fetches the CRL",
				cli.NonEmpty(&o.crlURL))
			flags.Func("csr", "sign the key of the request in `FILE`, and write ACCOUNT.crt;\n"+
				"the names and extensions in the request are ignored", cli.NonEmpty(&o.CSR))
			flags.Func("public-key", "sign the OpenSSH or PEM public key in `FILE`, and write ACCOUNT.crt",
				cli.NonEmpty(&o.PublicKey))
			flags.BoolVar(&o.Force, "force", false, "with --public-key, sign the key of a revoked certificate again")
			flags.IntVar(&o.days, "days", issue.DefaultDays, "the certificate is valid for `N` days")
			flags.Func("valid-for", "the certificate is valid for this `DURATION` instead, such as 8h or 7d",
				func(given string) (err error) {
					o.Lifetime, err = issue.ParseLifetime(given)
					return err
				})
			flags.Var(&o.KeyType, "key-type", "the type of the key: `ed25519|p256|rsa` (default: that of the CA)")
			flags.BoolVar(&o.NoRule, "no-rule", false, "leave the rules alone")
			flags.Func("out", "write to `FILE` instead; with --server, fill this new or empty folder",
				cli.NonEmpty(&o.Out))
			flags.BoolVar(&o.P12, "p12", false,
				"write ACCOUNT.p12 (PKCS#12) instead, with a random password that is printed once")
			flags.Func("password-file", "with --p12, use the first line of `FILE` as the password",
				cli.NonEmpty(&o.PasswordFile))
			flags.Var(&o.servers, "server",
				"issue for another server with this `HOST` name or address; repeat it for more")
			return o.run
		},
	}
}

type issueOptions struct {
	issue.Client
	flags   *flag.FlagSet
	days    int
	servers hosts.List
	crlURL  string
}

func (o *issueOptions) run(inv *invocation, args []string) error {
	if err := o.validate(); err != nil {
		return err
	}
	o.Lifetime = cmp.Or(o.Lifetime, time.Duration(o.days)*ca.Day)
	if len(o.servers) > 0 {
		result, err := issue.Server{Request: o.Request, Hosts: o.servers, CRLURL: o.crlURL}.Issue(inv.Site, inv.Printer)
		return show(inv, result, err, o.printServer)
	}
	result, err := o.Issue(inv.Site, inv.Printer, args[0])
	return show(inv, result, err, o.printClient)
}

func (o *issueOptions) validate() error {
	hasDays := false
	o.flags.Visit(func(f *flag.Flag) { hasDays = hasDays || f.Name == "days" })
	switch {
	case o.days < 1 || o.days > issue.MaxDays:
		return failure.Usagef("--days must be from 1 to %d", issue.MaxDays)
	case hasDays && o.Lifetime != 0:
		return failure.Usagef("give --days or --valid-for, not both")
	case o.CSR != "" && o.PublicKey != "":
		return failure.Usagef("give --csr or --public-key, not both")
	case o.CSR != "" && (o.P12 || o.KeyType != ""):
		return failure.Usagef("with --csr the key stays where it is, so --p12 and --key-type do not apply")
	case o.PublicKey != "" && (o.P12 || o.KeyType != ""):
		return failure.Usagef("with --public-key the key stays where it is, so --p12 and --key-type do not apply")
	case o.PasswordFile != "" && !o.P12:
		return failure.Usagef("--password-file needs --p12")
	case o.crlURL != "" && len(o.servers) == 0:
		return failure.Usagef("--fetch-crl needs --server")
	case len(o.servers) > 0 && o.Out == "":
		return failure.Usagef("--server needs --out DIR, the folder to write")
	case len(o.servers) > 0 && (o.P12 || o.AllowRoot || o.NoRule):
		return failure.Usagef("--p12, --password-file, --allow-root and --no-rule are for an account, not for --server")
	}
	return nil
}

// trialPort is suggested for a server outside the default folder; it needs no root.
const trialPort = "9920"

func (o *issueOptions) printClient(inv *invocation, r issue.ClientResult) {
	inv.Printf("Wrote %s for %s: serial %s, valid until %s.\n", r.File, r.Account, r.Serial, r.End)
	if r.Password != "" {
		inv.Printf("Its password, which is stored nowhere: %s\n", r.Password)
	}
	if r.RuleFile != "" {
		inv.Printf("Added rule %q in %s.\n", r.Rule, r.RuleFile)
	} else if r.Rule != "" {
		inv.Printf("Rule %q already matches it.\n", r.Rule)
	}
	if o.NoRule {
		inv.Printf("\nNext, see what the rules make of a PEM certificate:\n  %s\n", inv.Suggest("explain", "CERT"))
		return
	}
	start, target := "systemctl enable --now telnetsd.socket", r.Host
	if !layout.SamePath(inv.Config(), conf.DefaultPath) {
		target = net.JoinHostPort(target, trialPort)
		start = "telnetsd --config " + report.ShellWord(inv.Config()) + " --listen " + report.ShellWord(target)
	}
	inv.Printf("\nNext, start the server if it is not running:\n  %s\n", start)
	file, target := report.ShellWord(r.File), report.ShellWord(target)
	switch {
	case o.CSR != "":
		inv.Printf("Then, where the key is:\n  (umask 077; cat KEY %s >%s)\n  telnets --identity %[2]s %s\n",
			file, report.ShellWord(string(r.Account)+".pem"), target)
	case o.PublicKey != "":
		inv.Printf("Then, where the key is (--key names one that is not in ssh-agent or ~/.ssh):\n")
		inv.Printf("  telnets --identity %s %s\n", file, target)
	default:
		inv.Printf("Then connect; from another machine, move the file there first:\n  telnets --identity %s %s\n",
			file, target)
	}
}

func (o *issueOptions) printServer(inv *invocation, r issue.ServerResult) {
	inv.Printf("Wrote %s for %s: serial %s, valid until %s.\n", r.Folder, r.Hosts.String(), r.Serial, r.End)
	inv.Printf("\nNext, make it that machine's %s, owned by root.\n", filepath.Dir(conf.DefaultPath))
	if o.CSR != "" {
		inv.Printf("Put the request's key there as %s, with mode 0600.\n", layout.ServerKey)
	} else if o.PublicKey != "" {
		inv.Printf("Put the private key there as %s, in PEM and with mode 0600.\n", layout.ServerKey)
	}
	inv.Printf("Then run there:\n  telnetsctl check\n")
	inv.Printf("  systemctl enable --now telnetsd.socket telnetsd-crl-fetch.timer\n")
	inv.Printf("Before the certificate expires, run this here, and copy %s over again:\n  %s\n",
		layout.ServerCertificate, inv.Suggest("renew", "--server", report.ShellWord(r.Folder)))
}
