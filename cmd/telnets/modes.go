package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"os"
	"time"

	"telnetsd/cmd/internal/remote"
	"telnetsd/cmd/internal/script"
	"telnetsd/cmd/telnets/internal/interactive"
	"telnetsd/cmd/telnets/internal/local"
	"telnetsd/cmd/telnets/internal/piped"
	"telnetsd/cmd/telnets/internal/report"
	"telnetsd/iac"
)

const (
	defaultProbeTimeout  = 10 * time.Second
	defaultScriptTimeout = 30 * time.Second
)

var errExpiresSoon = errors.New("the server's certificate expires within --min-validity")

func (c *command) execute() error {
	run := c.runSession
	switch c.mode {
	case modeProbe:
		return c.runProbe()
	case modeScript:
		run = c.runScript
	}
	ending, err := run()
	return cmp.Or(err, c.commandStatus(ending))
}

func (c *command) runSession() (iac.Ending, error) {
	session := local.Session{Target: c.target, Options: c.options, Charset: c.Charset, Log: c.log}
	session.Options.ConnectTimeout = cmp.Or(c.timeout, c.options.ConnectTimeout)
	if local.IsTerminal(os.Stdin) {
		return interactive.Run(session, c.escape)
	}
	return piped.Run(session)
}

func (c *command) runScript() (iac.Ending, error) {
	var gauge local.LineGauge
	for _, step := range c.steps {
		if line, sends := step.Line(); sends {
			gauge.Measure([]byte(line + "\r"))
		}
	}
	opts := remote.Unattended(c.options)
	opts.ConnectTimeout = cmp.Or(c.timeout, defaultScriptTimeout)
	ctx, cancel := context.WithTimeout(context.Background(), opts.ConnectTimeout)
	defer cancel()
	conn, _, err := remote.Dial(ctx, c.target, opts)
	if err != nil {
		return iac.Ending{}, err
	}
	defer conn.Close()
	err = remote.RunScript(ctx, conn, c.steps, script.Options{
		Charset: c.Charset, Pager: c.pager, Timeout: opts.ConnectTimeout, UntilClose: c.exitStatus,
		Output: c.log.Beside(local.Output), Clean: c.clean, Warn: local.Warn,
	})
	ending, _ := conn.Ending()
	return ending, err
}

func (c *command) runProbe() error {
	c.options.ConnectTimeout = cmp.Or(c.timeout, defaultProbeTimeout)
	ctx, cancel := context.WithTimeout(context.Background(), c.options.ConnectTimeout)
	defer cancel()
	found, err := remote.Probe(ctx, c.target, c.options)
	found.Banner = string(c.Charset.Decode([]byte(found.Banner)))
	if found.Silent && c.options.Plain {
		local.Warn("a TLS port is silent too; if this is one, drop --plain")
	}
	if err == nil && c.minValidity > 0 && time.Until(found.TLS.Certificate.NotAfter) < c.minValidity {
		err = errExpiresSoon
		found.Success, found.Error = false, err.Error()
	}
	if !c.json {
		report.Probe(os.Stdout, c.target, found)
		return err
	}
	encoder := json.NewEncoder(os.Stdout)
	encoder.SetIndent("", "  ")
	return cmp.Or(err, encoder.Encode(found))
}
