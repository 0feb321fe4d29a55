package main

import (
	"errors"
	"flag"
	"io/fs"
	"net/netip"
	"time"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/telnetsctl/internal/argfile"
	"telnetsd/cmd/telnetsctl/internal/explain"
	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/conf"
)

func explainCommand() command {
	return command{
		name:    "explain",
		args:    "[CERT]",
		summary: "say what the server would do with a certificate, and why",
		help: `Puts a client's certificate through the server's own checks. It shows its names
(the UPN, user id and SID too), each stage, the holder, and why each rule does or
does not match. Run as root, it asks PAM about the account too. For a certificate
that no rule maps, it prints a rule to paste. It fails if the client would be
refused.`,
		json:     true,
		inWorker: true,
		setup: func(flags *flag.FlagSet) action {
			o := new(explainOptions)
			flags.StringVar(&o.account, "account", "",
				"the `ACCOUNT` that the client asks for, as with telnets -l (default: the rule's first)")
			flags.BoolVar(&o.anonymous, "anonymous", false, "explain a client without a certificate, instead of CERT")
			flags.Func("from", "the client's IP `ADDRESS`; without it, no rule with a from condition matches,\n"+
				"and allow_from and deny_from are not applied", o.setFrom)
			flags.StringVar(&o.profile, "profile", conf.DefaultProfile, "the profile `NAME` of the listener")
			flags.Func("password-file", passwordFileUsage, cli.NonEmpty(&o.passwordFile))
			return o.run
		},
	}
}

type explainOptions struct {
	account, profile string
	passwordFile     string
	from             netip.Addr
	anonymous        bool
}

func (o *explainOptions) setFrom(text string) error {
	address, err := netip.ParseAddr(text)
	if err != nil {
		return errors.New("give one IP address, without a port")
	}
	o.from = address.Unmap().WithZone("")
	return nil
}

func (o *explainOptions) run(inv *invocation, args []string) (err error) {
	if o.anonymous == (len(args) == 1) {
		return failure.Usagef("give either CERT or --anonymous")
	}
	attempt := explain.Attempt{
		Request: conf.Request{From: o.from, Profile: o.profile, Now: time.Now()}, Account: ident.Account(o.account),
	}
	if !o.anonymous {
		attempt.Chain, err = argfile.ClientChain(args[0], o.passwordFile)
		if errors.Is(err, fs.ErrNotExist) {
			return failure.WithHint(err, "CERT is the client's file, such as the ACCOUNT.pem that issue wrote")
		} else if err != nil {
			return err
		}
	}
	e := explain.Explain(inv.Config(), attempt, explain.SystemPAM())
	if inv.json {
		err = inv.JSON(e)
	} else {
		e.Print(inv.Printer, inv.Config())
	}
	if err == nil && !e.Allowed {
		return failure.ErrReported
	}
	return err
}
