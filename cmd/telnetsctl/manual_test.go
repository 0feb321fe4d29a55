package main

import (
	"flag"
	"strings"
	"testing"

	"telnetsd/tests/manual"
)

func TestManualPageAndCompletionAreUpToDate(t *testing.T) {
	common := command{json: true, setup: func(*flag.FlagSet) action { return nil }}
	helpAndVersion := manual.Flags(overviewEnd)
	program := manual.Program{
		Name:     "telnetsctl",
		Flags:    append(listFlags(common), helpAndVersion...),
		Statuses: manual.Rows(overviewEnd, "Exit status:"),
		Offers: map[string]manual.Offer{
			"FILE": manual.Files, "CERT": manual.Files, "DIR|FILE": manual.Files, "ACCOUNT|HOST|SERIAL|FILE": manual.Files,
			"DIR": manual.Folders, "ACCOUNT": manual.Accounts, "HOST": manual.Hosts, "ID": manual.Sessions,
			"ADDRESS": manual.Nothing, "DURATION": manual.Nothing, "N": manual.Nothing, "NAME": manual.Nothing,
			"URL": manual.Nothing, "PATH": manual.Nothing, "SERIAL": manual.Nothing, "CODE": manual.Nothing,
			"TIME": manual.Nothing, "FACTOR": manual.Nothing,
		},
	}
	for _, c := range commands() {
		flags := append(listFlags(c), helpAndVersion[0])
		set, _ := c.flags(new(invocation))
		manual.CheckFlags(t, flags, set)
		program.Commands = append(program.Commands, manual.Command{
			Name: c.name, Operand: c.args, Summary: c.summary, Help: c.help, Flags: flags,
		})
	}
	program.KeepPage(t, "telnetsctl.8")
	program.KeepCompletion(t)
}

func listFlags(c command) []manual.Flag {
	var help strings.Builder
	c.printHelp(&help)
	return manual.Flags(help.String())
}
