package main

import (
	"flag"
	"fmt"
	"path/filepath"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/hosts"
	"telnetsd/cmd/telnetsctl/internal/layout"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/setup"
)

func initCommand() command {
	return command{
		name:    "init",
		summary: "make a CA, a server certificate and a configuration",
		help: `Makes a certificate authority, a server certificate and a commented
configuration. It overwrites nothing. Nobody can log in until "telnetsctl issue"
has added a rule.`,
		json: true,
		setup: func(flags *flag.FlagSet) action {
			var names hosts.List
			keyType := ca.Ed25519
			flags.Var(&names, "host", "a `HOST` name or address that clients connect to; repeat it for more\n"+
				"(default: this machine's host name, localhost, 127.0.0.1 and ::1)")
			flags.Var(&keyType, "key-type",
				"the type of both keys: `ed25519|p256|rsa`; the last two select the interop algorithms")
			return func(inv *invocation, _ []string) error {
				result, err := setup.Init(inv.Site, inv.Printer, names, keyType)
				return show(inv, result, err, printInstallation)
			}
		},
	}
}

func printInstallation(inv *invocation, r setup.Installation) {
	table := report.NewTable(inv)
	fmt.Fprintf(table, "Configuration:\t%s\n", r.Config)
	fmt.Fprintf(table, "Certificate authority:\t%s (its key is in %s; back that folder up)\n", r.CA,
		filepath.Join(inv.Dir(), ca.Folder))
	fmt.Fprintf(table, "Server certificate:\t%s, for %s\n", filepath.Join(inv.Dir(), layout.ServerCertificate),
		r.Hosts.String())
	_ = table.Flush()
	inv.Printf("\nThere is no rule yet, so the server refuses everyone. Next, let someone in:\n  %s\n",
		inv.Suggest("issue", "ACCOUNT"))
}
