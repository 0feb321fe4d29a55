package main

import (
	"errors"
	"flag"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/lookup"
	"telnetsd/cmd/telnetsctl/internal/whocan"
	"telnetsd/conf"
)

func accessCommand() command {
	return command{
		name:    "access",
		args:    "[ACCOUNT]",
		summary: "say who could log in as an account",
		help: `Lists each rule that gives ACCOUNT, or each account: its conditions, its password
and its expiry, the built-in CA's valid certificates that it admits, and the
members of its groups. It leaves out whom an earlier rule or deny_accounts
refuses, and says where it cannot list the people. It does not ask PAM.`,
		json:     true,
		inWorker: true,
		setup:    func(*flag.FlagSet) action { return listAccess },
	}
}

func listAccess(inv *invocation, args []string) error {
	question := whocan.Question{Now: time.Now(), Names: lookup.System()}
	if len(args) == 1 {
		if err := conf.CheckAccountName(args[0]); err != nil {
			return failure.Usagef("%q: %w", args[0], err)
		}
		question.Account = ident.Account(args[0])
	}
	cfg, err := inv.LoadPolicy()
	if err != nil {
		return inv.ConfigError(err)
	}
	question.Config = cfg
	if authority, err := ca.Open(inv.Dir()); err == nil {
		question.Issued, question.IssuedBy = authority.ValidClients(question.Now), authority.TrustedBy(cfg)
	} else if !errors.Is(err, ca.ErrAbsent) {
		inv.Warnf("the built-in CA's certificates are not listed: %v", err)
	}
	answer := whocan.Ask(question)
	if inv.json {
		return inv.JSON(answer)
	}
	answer.Print(inv.Printer)
	return nil
}
