package main

import (
	"cmp"
	"flag"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/revoke"
	"telnetsd/conf/text"
)

func revokeCommand() command {
	return command{
		name:    "revoke",
		args:    "ACCOUNT|HOST|SERIAL|FILE",
		summary: "revoke certificates of the built-in CA",
		help: `Revokes every certificate issued for an account or another server, the one with
a serial number, or the one in a file, and replaces the CRL. It then ends their
sessions on this machine, waits up to 20 seconds, and says how many there were.
It fails if one is left, or if the configuration would not enforce the new CRL.
A damaged index stops only a revocation by name. Another built-in CA's certificate
for that name is left valid, with a warning.
It cannot be undone. "telnetsctl list" shows what was issued.`,
		json:     true,
		inWorker: true,
		setup: func(flags *flag.FlagSet) action {
			var o revoke.Options
			flags.Func("password-file", passwordFileUsage, cli.NonEmpty(&o.PasswordFile))
			flags.BoolVar(&o.Force, "force", false,
				"revoke a SERIAL that the index lacks, such as one issued after a restored backup was made")
			return func(inv *invocation, args []string) error { return runRevoke(inv, args[0], o) }
		},
	}
}

func runRevoke(inv *invocation, what string, o revoke.Options) error {
	revocation, err := revoke.Publish(inv.Site, inv.Printer, what, o)
	if err != nil {
		return err
	}
	if !inv.json {
		for _, entry := range revocation.Chosen {
			verb := "Revoked"
			if !entry.Revoked.IsZero() {
				verb = "Already revoked:"
			}
			inv.Printf("%s %s, serial %s.\n", verb, text.Printable(cmp.Or(entry.Name, "-")), entry.Serial)
		}
		printCRL(inv, revocation.CRL)
	}
	result, endErr := revocation.EndSessions()
	if inv.json {
		err = inv.JSON(result)
	} else if result.SessionsEnded > 0 || endErr == nil {
		inv.Printf("Ended %s.\n", report.Count(result.SessionsEnded, "open session"))
	}
	return cmp.Or(endErr, revocation.CheckEnforced(), err)
}
