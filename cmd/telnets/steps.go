package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"regexp"
	"slices"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/internal/remote"
)

// action is what a step does. Its value is the name of its flag.
type action string

const (
	doExpect action = "expect"
	doSend   action = "send"
	doSecret action = "send-secret"
	doPress  action = "press"
	doLogin  action = "then-login"
	doFailOn action = "fail-on"
)

// step is one step of a script.
type step struct {
	action  action
	pattern *regexp.Regexp // to expect, or to fail on
	text    string         // the line, the key or the user
	file    string         // of the secret or the password
	secret  string         // from loadSecrets
}

// plan is the part of a command line that only scripts have.
type plan struct {
	steps               []step
	login, passwordFile string
	first               *step // the login before all steps, from arrange
	pager               pager
	clean               bool
}

func (p *plan) registerSteps(flags *flag.FlagSet) {
	flags.StringVar(&p.login, "login", "", "")
	flags.Func("password-file", "", p.setPasswordFile)
	flags.Func("pager", "", p.pager.Set)
	flags.BoolVar(&p.clean, "clean", false, "")
	for _, a := range []action{doExpect, doSend, doSecret, doPress, doLogin, doFailOn} {
		flags.Func(string(a), "", func(value string) error { return p.add(a, value) })
	}
}

func (p *plan) add(a action, value string) (err error) {
	s := step{action: a}
	switch a {
	case doExpect:
		s.pattern, err = regexp.Compile(value)
	case doFailOn:
		if s.pattern, err = regexp.Compile("(?m)" + value); err == nil && s.pattern.MatchString("") {
			err = errors.New("it matches any output")
		}
	case doSecret:
		err = cli.NonEmpty(&s.file)(value)
	case doPress:
		s.text, err = parseKey(value)
	case doLogin:
		s.text, err = value, remote.CheckCredential("user name", value)
	case doSend:
		s.text = value
	}
	p.steps = append(p.steps, s)
	return err
}

// setPasswordFile gives the file to the latest --then-login that has none, and
// otherwise to --login.
func (p *plan) setPasswordFile(path string) error {
	for i, s := range slices.Backward(p.steps) {
		if s.action == doLogin && s.file == "" {
			p.steps[i].file = path
			return nil
		}
	}
	p.passwordFile = path
	return nil
}

// arrange finishes the plan once all flags are known. The first login answers
// with user, if it is asked for a name.
func (p *plan) arrange(user string) {
	// With no step after it, --fail-on would have nothing to watch.
	end := len(p.steps)
	for end > 0 && p.steps[end-1].action == doFailOn {
		end--
	}
	p.steps = slices.Concat(p.steps[end:], p.steps[:end])

	files, later := []string{p.passwordFile}, false
	for _, s := range p.steps {
		if s.action == doLogin {
			files, later = append(files, s.file), true
		}
	}
	files = slices.DeleteFunc(files, func(file string) bool { return file == "" })
	var common string // a script's only password file serves all its logins
	if len(files) == 1 {
		common = files[0]
	}
	for i, s := range p.steps {
		if s.action == doLogin {
			p.steps[i].file = cmp.Or(s.file, common)
		}
	}
	if p.login != "" || p.passwordFile != "" && !later {
		p.first = &step{action: doLogin, text: user, file: cmp.Or(p.passwordFile, common)}
	}
}

// loadSecrets reads or asks for every secret, and checks all that will be typed.
func (c *command) loadSecrets() error {
	read := map[string]string{} // a file may be a pipe, which can be read only once
	if c.first != nil {
		if err := c.loadSecret(c.first, read); err != nil {
			return err
		}
	}
	for i := range c.steps {
		if err := c.loadSecret(&c.steps[i], read); err != nil {
			return err
		}
	}
	return nil
}

func (c *command) loadSecret(s *step, read map[string]string) (err error) {
	if s.action == doLogin || s.action == doSecret {
		var known bool
		s.secret, known = read[s.file]
		if !known || s.file == "" {
			prompt := fmt.Sprintf("Password for %s on %s: ", s.text, c.target.Host)
			if s.secret, err = cli.Secret(s.file, prompt, "--password-file"); err != nil {
				return err
			}
			read[s.file] = s.secret
		}
	}
	if _, exact := c.Charset.Encode([]byte(s.text)); !exact {
		return fmt.Errorf("%q has a character that %s lacks; check --charset", s.text, c.Charset)
	}
	if _, exact := c.Charset.Encode([]byte(s.secret)); !exact {
		return fmt.Errorf("a password has a character that %s lacks; check --charset", c.Charset)
	}
	return remote.CheckCredential("password", s.secret)
}
