package main

import (
	"context"
	"flag"
	"os"
	"os/signal"
	"syscall"

	"telnetsd/cmd/telnetsctl/internal/play"
)

func playCommand() command {
	return command{
		name:    "play",
		args:    "ID",
		instead: "file",
		summary: "play the recording of a session",
		help: `Plays the recording of the connection with this id. When the output is not a
terminal, it prints all of it at once.

Only text, colours and cursor movements are passed on, so a recording can neither
set the clipboard nor make the terminal answer. --json and --raw give every byte.`,
		json: true,
		setup: func(flags *flag.FlagSet) action {
			o := new(play.Options)
			o.DeclareFlags(flags)
			return func(inv *invocation, args []string) error {
				// An interrupt must leave time to put the terminal's modes back.
				ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
				defer stop()
				context.AfterFunc(ctx, stop)
				if len(args) > 0 {
					o.ID = args[0]
				}
				o.JSON, o.Screen = inv.json, play.ScreenOf(os.Stdout, os.Getenv)
				return play.Run(ctx, inv.Site, *o, inv.Printer)
			}
		},
	}
}
