package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"os"
	"regexp"
	"strconv"
	"strings"
	"time"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/internal/identity"
	"telnetsd/cmd/internal/remote"
	"telnetsd/iac/client"
)

const usage = `Usage:
  telnets [FLAGS] [USER@]HOST[:PORT]     a session; ^] opens a command prompt
  telnets probe [FLAGS] HOST[:PORT]      describe a server; a health check
  telnets script [FLAGS] HOST[:PORT]     run --expect and --send steps

The port is 992. HOST may be an IPv6 address or a telnets:// URL.

` + identity.Usage + `
Connection:
  -l, --user USER         the account to ask for
  --timeout DURATION      to connect (10s); for probe (10s) and script (30s), in all
  --eol ENDING            send line ends as auto, cr, crlf, lf or untouched
  -e, --escape KEY        the escape key, as ^X, or none (default ^])
  -v, --verbose           log the negotiation, and a script's --send lines
  --version, --help

probe:
  --json                  print the report as JSON
  --min-validity DURATION fail if the certificate expires sooner, such as 14d

script:
  --expect REGEX          wait for output that matches
  --send LINE             type a line
  --login USER            first answer the login and password prompts
  --password-file FILE    the password for --login; otherwise the terminal is asked

Exit status: 0 done, 1 I/O error, 2 usage or files, 3 cannot connect,
4 connect timeout, 5 TLS refusal, 6 access denied, 7 login failed,
8 time limit, 9 closed too early.
`

type mode string

const (
	modeSession mode = "a session"
	modeProbe   mode = "probe"
	modeScript  mode = "script"
)

// flagModes names the flags that only one mode takes.
var flagModes = map[string]mode{
	"e": modeSession, "escape": modeSession,
	"json": modeProbe, "min-validity": modeProbe,
	"expect": modeScript, "send": modeScript, "login": modeScript, "password-file": modeScript,
}

var lineEndings = map[string]client.LineEnding{
	"auto": client.Auto, "cr": client.CR, "crlf": client.CRLF, "lf": client.LF, "untouched": client.Untouched,
}

// command is a parsed command line.
type command struct {
	mode             mode
	target           remote.Target
	identity         identity.Flags
	user             string
	timeout          time.Duration // zero for the mode's default
	lineEnding       client.LineEnding
	verbose, version bool

	escape escapeKey

	json        bool
	minValidity time.Duration

	steps               []step
	login, passwordFile string

	options  client.Options // from loadFiles
	password string         // from loadFiles
}

func parseCommand(args []string) (*command, error) {
	c := &command{mode: modeSession, escape: defaultEscape}
	flags := c.flags()
	operands, err := cli.Parse(flags, args)
	if err != nil || c.version {
		return c, err
	}
	if len(operands) > 0 && (mode(operands[0]) == modeProbe || mode(operands[0]) == modeScript) {
		c.mode, operands = mode(operands[0]), operands[1:]
	}
	flags.Visit(func(f *flag.Flag) {
		if only, limited := flagModes[f.Name]; limited && only != c.mode {
			err = fmt.Errorf("--%s is only for %s", f.Name, only)
		}
	})
	switch {
	case err != nil:
		return nil, err
	case c.passwordFile != "" && c.login == "":
		return nil, errors.New("--password-file needs --login")
	case c.minValidity > 0 && c.identity.Plain:
		return nil, errors.New("--min-validity needs a certificate, and --plain has none")
	}
	return c, c.setTarget(operands)
}

func (c *command) flags() *flag.FlagSet {
	flags := cli.NewFlagSet()
	c.identity.Register(flags)
	flags.StringVar(&c.user, "l", "", "")
	flags.StringVar(&c.user, "user", "", "")
	flags.BoolVar(&c.verbose, "v", false, "")
	flags.BoolVar(&c.verbose, "verbose", false, "")
	flags.BoolVar(&c.version, "version", false, "")
	flags.Func("timeout", "", durationInto(&c.timeout))
	flags.Func("eol", "", c.setLineEnding)
	flags.Var(&c.escape, "e", "")
	flags.Var(&c.escape, "escape", "")

	flags.BoolVar(&c.json, "json", false, "")
	flags.Func("min-validity", "", durationInto(&c.minValidity))

	flags.StringVar(&c.login, "login", "", "")
	flags.StringVar(&c.passwordFile, "password-file", "", "")
	flags.Func("send", "", func(line string) error {
		c.steps = append(c.steps, step{send: line})
		return nil
	})
	flags.Func("expect", "", func(text string) error {
		pattern, err := regexp.Compile(text)
		c.steps = append(c.steps, step{expect: pattern})
		return err
	})
	return flags
}

func (c *command) setLineEnding(name string) error {
	ending, known := lineEndings[strings.ToLower(name)]
	if !known {
		return errors.New("use auto, cr, crlf, lf or untouched")
	}
	c.lineEnding = ending
	return nil
}

// durationInto reads a Go duration, a number of seconds, or days as "14d".
func durationInto(into *time.Duration) func(string) error {
	return func(text string) (err error) {
		if _, notNumber := strconv.ParseFloat(text, 64); notNumber == nil {
			text += "s"
		}
		if days, cut := strings.CutSuffix(text, "d"); cut {
			count, _ := strconv.ParseUint(days, 10, 16)
			text = strconv.FormatUint(count*24, 10) + "h"
		}
		if *into, err = time.ParseDuration(text); err != nil || *into <= 0 {
			return errors.New("use a positive duration such as 500ms, 10s or 14d")
		}
		return nil
	}
}

// setTarget also takes the port as a second operand, as telnet(1) does.
func (c *command) setTarget(operands []string) (err error) {
	switch {
	case len(operands) == 0:
		return errors.New("no host given")
	case len(operands) > 2:
		return fmt.Errorf("unexpected argument %q", operands[2])
	}
	if c.target, err = remote.ParseTarget(operands[0], c.identity.Plain); err != nil {
		return err
	}
	if len(operands) == 2 {
		if c.target.Port, err = remote.ParsePort(operands[1]); err != nil {
			return fmt.Errorf("%w; %s", err, secondOperandHint(operands[0]))
		}
	}
	for _, user := range []string{c.user, c.login} {
		if user != "" && c.target.User != "" && user != c.target.User {
			return fmt.Errorf("two users given: %q and %q", c.target.User, user)
		}
		c.target.User = cmp.Or(c.target.User, user)
	}
	return remote.CheckCredential("user name", c.target.User)
}

// secondOperandHint guesses why a second operand is no port.
func secondOperandHint(first string) string {
	if strings.HasSuffix(first, ".pem") || strings.HasSuffix(first, ".p12") {
		return "put --identity before " + first
	}
	return "to run a command, pipe it in or use telnets script"
}

// loadFiles does all the asking before a connection, or its deadline, starts.
func (c *command) loadFiles() (err error) {
	if c.options, err = c.identity.Options(os.Stderr); err != nil {
		return err
	}
	c.options.LineEnding = c.lineEnding
	if c.verbose {
		c.options.Logger = slog.New(slog.NewTextHandler(messageWriter(), &slog.HandlerOptions{Level: slog.LevelDebug}))
	}
	if c.login == "" {
		return nil
	}
	prompt := fmt.Sprintf("Password for %s on %s: ", c.login, c.target.Host)
	if c.password, err = cli.Secret(c.passwordFile, prompt, "--password-file"); err != nil {
		return err
	}
	return remote.CheckCredential("password", c.password)
}
