package main

import (
	"flag"
	"time"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/renew"
	"telnetsd/cmd/telnetsctl/internal/report"
)

func renewCommand() command {
	return command{
		name:    "renew",
		summary: "renew the server certificate and the CRL of the built-in CA",
		help: `Signs a fresh CRL, and a new server certificate once the old one is past half
its life. The key stays, so pins keep working. A server certificate from another
CA is left alone. telnetsd-renew.timer runs this daily, and telnetsd.socket
whenever it starts.`,
		json: true,
		setup: func(flags *flag.FlagSet) action {
			var o renew.Options
			flags.BoolVar(&o.Force, "force", false, "renew the server certificate even if it is not due")
			flags.Var(&o.Hosts, "host",
				"replace the certificate's names with this `HOST` name or address; repeat it for more")
			flags.Func("server", "renew only the certificate that issue --server wrote in this `DIR|FILE`,\n"+
				"for a year, whether or not it is due", cli.NonEmpty(&o.Server))
			return func(inv *invocation, _ []string) error {
				result, err := renew.Run(inv.Site, inv.Printer, o, time.Now())
				return show(inv, result, err, printRenewal)
			}
		},
	}
}

func printRenewal(inv *invocation, r renew.Result) {
	file, end := r.Server.File, report.Date(r.Server.NotAfter)
	if r.CRL.File == "" {
		inv.Printf("Renewed %s until %s. Copy it to that server; nothing there needs a restart.\n", file, end)
		return
	}
	printCRL(inv, r.CRL)
	switch r.Server.Status {
	case renew.Renewed:
		inv.Printf("Renewed %s until %s.\n", file, end)
	case renew.NotDue:
		inv.Printf("Kept %s: it is valid until %s and not yet due.\n", file, end)
	case renew.OtherCA:
		inv.Printf("Left %s alone: the built-in CA did not issue it.\n", file)
	}
}

func printCRL(inv *invocation, crl ca.CRL) {
	inv.Printf("Wrote %s: number %d, %d revoked, next update by %s.\n", crl.File, crl.Number, crl.Revoked,
		report.Date(crl.NextUpdate))
}
