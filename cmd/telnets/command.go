package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"time"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/internal/prompt"
	"telnetsd/cmd/internal/remote"
	"telnetsd/cmd/internal/script"
	"telnetsd/cmd/internal/settings"
	"telnetsd/cmd/telnets/internal/interactive"
	"telnetsd/cmd/telnets/internal/local"
	"telnetsd/iac/client"
)

// usage is also the source of the shells' completion, so run "make man" after a change.
const usage = `Usage:
  telnets [FLAGS] [USER@]HOST[:PORT]     a session; ^] opens a command prompt
  telnets probe [FLAGS] HOST[:PORT]      describe a server; a health check
  telnets script [FLAGS] HOST[:PORT]     run --expect and --send steps

The port is 992. HOST may be an IPv6 address or a telnets:// URL.

` + settings.Usage + `  --timeout DURATION      to connect (10s); for probe (10s) and script (30s), in all
  --eol ENDING            send line ends as auto, cr, crlf, lf or untouched
  -e, --escape KEY        the escape key, as ^X, or none (default ^])
  --log FILE              append the server's output to a file
  --exit-status           exit with the status of the server's command
  -v, --verbose           log the negotiation, and a script's --send lines
  --version, --help

probe:
  --json                  print the report as JSON
  --min-validity DURATION fail if the certificate expires sooner, such as 14d

script, whose steps run in the order given:
  --expect REGEX          wait for output, after the last typing, that matches
  --send LINE             type a line
  --send-secret FILE      type the file's first line, and never show it
  --press KEY             press a key, such as space, q, ctrl-c, up or break
  --then-login USER       answer the login and password prompts here
  --fail-on REGEX         from here on, fail if the output matches
  --login USER            answer the login and password prompts before all steps
  --password-file FILE    the password of a login; otherwise the terminal is asked.
                          Alone, it logs in to a device that asks for no name
  --pager REGEX           the pager's prompt, or none (default: the usual ones)
  --clean                 print the output without CR, echo and escape sequences

Exit status: 0 done, 1 I/O error, 2 usage or files, 3 cannot connect,
4 connect timeout, 5 TLS refusal, 6 access denied, 7 login failed,
8 time limit, 9 closed too early, 10 cut off by the server, 11 --fail-on matched,
255 no status for --exit-status.
`

type mode string

const (
	modeSession mode = "a session"
	modeProbe   mode = "probe"
	modeScript  mode = "script"
)

// flagModes names the flags that only some modes take. The steps are added by command.flags.
var flagModes = map[string][]mode{
	"e": {modeSession}, "escape": {modeSession},
	"log": {modeSession, modeScript}, "exit-status": {modeSession, modeScript},
	"json": {modeProbe}, "min-validity": {modeProbe},
	"pager": {modeScript}, "clean": {modeScript},
}

var lineEndings = map[string]client.LineEnding{
	"auto": client.Auto, "cr": client.CR, "crlf": client.CRLF, "lf": client.LF, "untouched": client.Untouched,
}

// command is a parsed command line.
type command struct {
	settings.Connection
	mode             mode
	target           remote.Target
	timeout          time.Duration // zero for the mode's default
	lineEnding       client.LineEnding
	verbose, version bool

	escape     interactive.EscapeKey
	log        local.Log
	exitStatus bool

	json        bool
	minValidity time.Duration

	plan  script.Plan
	pager prompt.Pager
	clean bool

	// loadFiles sets these.
	options client.Options
	steps   []script.Step
}

func parseCommand(args []string) (*command, error) {
	c := &command{mode: modeSession, escape: interactive.DefaultEscape}
	flags := c.flags()
	operands, err := cli.Parse(flags, args)
	if err != nil || c.version {
		return c, err
	}
	if len(operands) > 0 && (mode(operands[0]) == modeProbe || mode(operands[0]) == modeScript) {
		c.mode, operands = mode(operands[0]), operands[1:]
	}
	if err := c.checkMode(flags); err != nil {
		return nil, err
	}
	if err := c.setTarget(flags, operands); err != nil {
		return nil, err
	}
	if c.minValidity > 0 && c.Identity.Plain {
		return nil, errors.New("--min-validity needs a certificate, and --plain has none")
	}
	return c, nil
}

// checkMode refuses the flags of other modes, and keeps config.hcl from setting them.
func (c *command) checkMode(flags *flag.FlagSet) (err error) {
	for name, modes := range flagModes {
		if !slices.Contains(modes, c.mode) {
			c.Unused = append(c.Unused, name)
		}
	}
	flags.Visit(func(f *flag.Flag) {
		if slices.Contains(c.Unused, f.Name) {
			var modes []string
			for _, m := range flagModes[f.Name] {
				modes = append(modes, string(m))
			}
			err = fmt.Errorf("--%s is only for %s", f.Name, strings.Join(modes, " or "))
		}
	})
	return err
}

func (c *command) flags() *flag.FlagSet {
	flags := cli.NewFlagSet()
	c.Register(flags)
	flags.BoolVar(&c.verbose, "v", false, "")
	flags.BoolVar(&c.verbose, "verbose", false, "")
	flags.BoolVar(&c.version, "version", false, "")
	flags.Func("timeout", "", cli.Duration(&c.timeout))
	flags.Func("eol", "", c.setLineEnding)
	flags.Var(&c.escape, "e", "")
	flags.Var(&c.escape, "escape", "")
	flags.Func("log", "", cli.NonEmpty(&c.log.Path))
	flags.BoolVar(&c.exitStatus, "exit-status", false, "")

	flags.BoolVar(&c.json, "json", false, "")
	flags.Func("min-validity", "", cli.Duration(&c.minValidity))

	flags.Func("pager", "", c.pager.Set)
	flags.BoolVar(&c.clean, "clean", false, "")
	for _, name := range c.plan.Register(flags) {
		flagModes[name] = []mode{modeScript}
	}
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

// setTarget also takes the port as a second operand, as telnet(1) does.
func (c *command) setTarget(flags *flag.FlagSet, operands []string) (err error) {
	switch {
	case len(operands) == 0:
		return errors.New("no host given")
	case len(operands) > 2:
		return fmt.Errorf("unexpected argument %q", operands[2])
	}
	c.Spare, c.Undecided = new(command).flags(), c.plan.EndCommandLine()
	if c.target, err = c.Resolve(flags, operands[0]); err != nil {
		return err
	}
	if len(operands) == 2 {
		if c.target.Port, err = remote.ParsePort(operands[1]); err != nil {
			return fmt.Errorf("%w; %s", err, secondOperandHint(operands[0]))
		}
	}
	login := c.plan.User()
	if login != "" && c.target.User != "" && login != c.target.User {
		return fmt.Errorf("two users given: %q and %q", c.target.User, login)
	}
	c.target.User = cmp.Or(c.target.User, login)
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
	if c.options, err = c.Options(os.Stderr); err != nil {
		return err
	}
	c.options.LineEnding = c.lineEnding
	if c.verbose {
		c.options.Logger = slog.New(slog.NewTextHandler(local.Messages(), &slog.HandlerOptions{Level: slog.LevelDebug}))
	}
	c.steps, err = c.plan.Steps(c.target.User, c.Charset, func(file, user string) (string, error) {
		return cli.Secret(file, fmt.Sprintf("Password for %s on %s: ", user, c.target.Host), "--password-file")
	})
	if err != nil {
		return err
	}
	return c.log.Open()
}
