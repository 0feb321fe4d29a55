package main

import (
	"cmp"
	"flag"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/telnetsctl/internal/sslusers"
	"telnetsd/conf/netkit"
)

func importCommand() command {
	return command{
		name:    "import",
		args:    "[FILE]",
		summary: "turn telnetd-ssl's ssl.users into rules",
		help: "Prints a rule for each subject in FILE (default " + netkit.DefaultUsersFile + "), to be saved\n" +
			"in conf.d, and reports where the rules differ from what telnetd-ssl did.\n" +
			"It changes no file. The rules ask for a password unless you give --no-password.",
		json: true,
		setup: func(flags *flag.FlagSet) action {
			var o sslusers.Options
			flags.Func("ca", "the client_ca `NAME` that issued the certificates (needed if there are several)",
				cli.NonEmpty(&o.CA))
			flags.BoolVar(&o.NoPassword, "no-password", false, "let the certificate alone log in")
			flags.BoolVar(&o.AllowRoot, "allow-root", false, "set allow_root in the rules that list root")
			return func(inv *invocation, args []string) error {
				path := cmp.Or(append(args, netkit.DefaultUsersFile)...)
				result, err := sslusers.Import(inv.Site, inv.Printer, path, o)
				return show(inv, result, err, printImport)
			}
		},
	}
}

func printImport(inv *invocation, r sslusers.Result) {
	inv.Printf("# Made by telnetsctl import. It is yours to edit.\n")
	for _, rule := range r.Rules {
		inv.Printf("\n%s", rule.HCL)
	}
	for _, difference := range r.Differences {
		inv.Warnf("%s", difference)
	}
}
