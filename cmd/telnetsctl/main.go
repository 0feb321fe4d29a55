// Telnetsctl is the operator's tool for telnetsd: it runs the built-in CA,
// checks and explains the configuration, and shows sessions and their records.
//
// Each command has a file here that declares its flags, calls a package under
// internal and prints the result. A new check goes in internal/check.
package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"strings"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/fetch"
	"telnetsd/cmd/telnetsctl/internal/worker"
	"telnetsd/conf/text"
)

var version = "dev"

// Exit statuses.
const (
	exitFailure = 1
	exitUsage   = 2
)

// commands lists every command, in the order of the overview.
func commands() []command {
	return []command{
		initCommand(), issueCommand(), listCommand(), revokeCommand(), renewCommand(), restoreCommand(),
		fetchCommand(), checkCommand(), explainCommand(), accessCommand(), sessionsCommand(), killCommand(),
		logCommand(), playCommand(), metricsCommand(), importCommand(),
	}
}

func main() {
	if os.Args[0] == fetch.DownloaderName {
		os.Exit(fetch.RunDownloader())
	}
	run := func() int { return printError(os.Stderr, dispatch(os.Args[1:])) }
	if c, _, err := findCommand(os.Args[1:]); err == nil && c.inWorker {
		os.Exit(worker.Run(run))
	}
	os.Exit(run())
}

func dispatch(args []string) error {
	if len(args) == 0 {
		printOverview(os.Stderr)
		return failure.Usagef("name a command")
	}
	if args[0] == "help" {
		args = append(args[1:], "--help")
	}
	switch args[0] {
	case "--help", "-help", "-h":
		printOverview(os.Stdout)
		return nil
	case "--version", "-version":
		_, err := fmt.Println("telnetsctl", version)
		return err
	}
	c, rest, err := findCommand(args)
	if err != nil {
		return failure.WithHint(err, "telnetsctl --help lists the commands")
	}
	err = c.execute(rest)
	if errors.Is(err, flag.ErrHelp) {
		c.printHelp(os.Stdout)
		return nil
	}
	if failure.IsUsage(err) {
		return failure.WithHint(err, "usage: %s; see telnetsctl %s --help", c.synopsis(), c.name)
	}
	return err
}

// findCommand takes the command's name out of args. The flags that every
// command has may stand before it.
func findCommand(args []string) (command, []string, error) {
	leading := cli.NewFlagSet()
	new(invocation).declareFlags(leading, true)
	words, err := cli.ParseLeading(leading, args)
	if err != nil {
		return command{}, nil, failure.Usage(err)
	}
	if len(words) == 0 {
		return command{}, nil, failure.Usagef("name a command")
	}
	for _, c := range commands() {
		name := strings.Fields(c.name)
		if len(words) >= len(name) && slices.Equal(words[:len(name)], name) {
			return c, slices.Concat(args[:len(args)-len(words)], words[len(name):]), nil
		}
	}
	for _, c := range commands() {
		if words[0] != "" && strings.HasPrefix(c.name, words[0]) {
			return command{}, nil, failure.Usagef("unknown command %q; did you mean %q?", words[0], c.name)
		}
	}
	return command{}, nil, failure.Usagef("unknown command %q", words[0])
}

// printError prints err and its hint, and returns the exit status.
func printError(w io.Writer, err error) int {
	if err == nil {
		return 0
	}
	if errors.Is(err, failure.ErrReported) {
		return exitFailure
	}
	fmt.Fprintln(w, "telnetsctl:", text.Printable(err.Error()))
	if hint := failure.Hint(err); hint != "" {
		fmt.Fprintln(w, "hint:", hint)
	} else if errors.Is(err, fs.ErrPermission) && os.Geteuid() != 0 {
		fmt.Fprintln(w, "hint: run it as root, or use --dir with a folder of your own")
	}
	if failure.IsUsage(err) {
		return exitUsage
	}
	return exitFailure
}
