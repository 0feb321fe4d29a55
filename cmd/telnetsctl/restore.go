package main

import (
	"flag"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/setup"
)

func restoreCommand() command {
	return command{
		name:    "restore",
		summary: "put the built-in CA to work again from a backup",
		help: `Run it once the backup, of the folder ca alone or of the whole folder, is in place
and before the server starts. It recovers the revocations made since the backup
from a server's CRL, and signs the next CRL. It then writes whichever of init's
files are missing. Until it has run, a restored CA warns with every CRL it signs.`,
		json: true,
		setup: func(flags *flag.FlagSet) action {
			var o setup.RestoreOptions
			flags.Func("crl", "recover the revocations in `FILE`, a server's ca.crl; repeat it for each server",
				func(path string) error {
					o.CRLs = append(o.CRLs, "")
					return cli.NonEmpty(&o.CRLs[len(o.CRLs)-1])(path)
				})
			flags.BoolVar(&o.NoCRL, "no-crl", false, "go on although no CRL newer than the backup is to be had")
			flags.Var(&o.Hosts, "host", "a `HOST` name or address for a new server certificate; repeat it for more\n"+
				"(default: the old certificate's, or else its first name and this machine's)")
			flags.BoolVar(&o.Rules, "rules", false,
				"if the rules are lost, write issue's rule for each account with a valid certificate")
			return func(inv *invocation, _ []string) error {
				result, err := setup.Restore(inv.Site, inv.Printer, o)
				return show(inv, result, err, printRestoration)
			}
		},
	}
}

func printRestoration(inv *invocation, r setup.Restoration) {
	inv.Printf("Recovered %s.\n", report.Count(len(r.Recovered), "revocation"))
	if !r.NewestCRL.IsZero() {
		inv.Printf("The newest CRL that you gave was signed at %s; revoke again whatever was revoked after that.\n",
			report.Timestamp(r.NewestCRL))
	}
	printCRL(inv, r.CRL)
	for _, path := range r.Written {
		inv.Printf("Wrote %s.\n", path)
	}
	if len(r.Hosts) > 0 {
		inv.Printf("The server's new certificate is for %s.\n", r.Hosts.String())
	}
	inv.Printf("\nA certificate issued after the backup works, but revoke knows it only by its file or its serial.\n")
	inv.Printf("Next:\n  %s\n", inv.Suggest("check"))
}
