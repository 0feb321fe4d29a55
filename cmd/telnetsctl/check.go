package main

import (
	"flag"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/telnetsctl/internal/candidate"
	"telnetsd/cmd/telnetsctl/internal/check"
	"telnetsd/cmd/telnetsctl/internal/failure"
)

func checkCommand() command {
	return command{
		name:    "check",
		summary: "find mistakes in the configuration and on this machine",
		help: `Checks the configuration, its test blocks, the key, the owners and modes of every
path, expiry dates, rules that can never match, accounts, the gateway's account,
login, the PAM files and the PAM helper. It fails if it finds an error.

With --with and --as it checks an edit before it is live, and changes nothing. It
also names the open sessions that the edit would end, and the built-in CA's
certificates that would gain or lose an account.`,
		json:     true,
		inWorker: true,
		setup: func(flags *flag.FlagSet) action {
			o := new(checkOptions)
			flags.BoolVar(&o.Strict, "strict", false, "fail on a warning too")
			flags.BoolVar(&o.PolicyOnly, "policy-only", false,
				"check only syntax, rules and test blocks, without the key, the accounts or root")
			flags.Func("with", "check as if this `FILE` were at the place that --as names;\n"+
				"an empty file is a removal, and the pair may be repeated", appendNonEmpty(&o.files))
			flags.Func("as", "the `PATH` for --with, from the configuration's folder, such as conf.d/ops.hcl",
				appendNonEmpty(&o.places))
			return o.run
		},
	}
}

type checkOptions struct {
	check.Options
	files, places []string
}

func appendNonEmpty(values *[]string) func(string) error {
	return func(given string) error {
		*values = append(*values, "")
		return cli.NonEmpty(&(*values)[len(*values)-1])(given)
	}
}

func (o *checkOptions) run(inv *invocation, _ []string) (err error) {
	o.Site = inv.Site
	if o.Edit, err = candidate.ReadEdit(inv.Config(), o.files, o.places); err != nil {
		return err
	}
	result, err := check.Run(o.Options)
	if err != nil {
		return err
	}
	if !inv.json {
		result.Print(inv, inv.Config())
	} else if err := inv.JSON(result); err != nil {
		return err
	}
	if !result.OK {
		return failure.ErrReported
	}
	return nil
}
