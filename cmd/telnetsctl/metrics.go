package main

import (
	"flag"
	"time"

	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/metrics"
)

const defaultWindow = 15 * time.Minute

func metricsCommand() command {
	return command{
		name:    "metrics",
		summary: "print the server's state for Prometheus",
		help: `Prints the open sessions, whether the configuration loads, when each certificate
and CRL runs out, and the recent connections by reason, in Prometheus's text
format, for the textfile collector of node_exporter. It succeeds even if the
configuration is broken: what cannot be read is a metric, and a warning.`,
		json:     true,
		inWorker: true,
		setup: func(flags *flag.FlagSet) action {
			window := flags.Duration("window", defaultWindow, "count the connections that ended in the last `DURATION`")
			return func(inv *invocation, _ []string) error { return printMetrics(inv, *window) }
		},
	}
}

func printMetrics(inv *invocation, window time.Duration) error {
	if window < time.Second {
		return failure.Usagef("--window must be at least 1s")
	}
	families, problems := metrics.Collect(inv.Site, window, time.Now())
	for _, problem := range problems {
		inv.Warnf("%v", problem)
	}
	if inv.json {
		return inv.JSON(families)
	}
	metrics.Print(inv, families)
	return nil
}
