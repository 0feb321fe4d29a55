package script

import (
	"cmp"
	"flag"
	"fmt"
	"slices"

	"telnetsd/cmd/internal/charset"
)

// A Plan collects a script's steps and logins from its flags, and gives each
// login its password.
type Plan struct {
	steps []Step
	// given is the first login as the command line has it, and ofHost as the
	// host's block in config.hcl has it.
	given, ofHost firstLogin
	fromHost      bool // the command line has been read
}

// firstLogin is the login before all steps.
type firstLogin struct{ user, file string }

// Register adds a flag for each kind of step, --login and --password-file, and
// returns their names.
func (p *Plan) Register(flags *flag.FlagSet) (names []string) {
	flags.Func("login", "", func(user string) error { p.first().user = user; return nil })
	flags.Func("password-file", "", p.setPasswordFile)
	for name, kind := range actions {
		names = append(names, string(name))
		flags.Func(string(name), "", func(value string) error {
			s, err := kind.parse(value)
			s.action = name
			p.steps = append(p.steps, s)
			return err
		})
	}
	return append(names, "login", "password-file")
}

// EndCommandLine says that any further flag is set by the host's block. It
// returns the flags that the block may still set although the command line had
// them: the file of a --then-login says nothing about the first login's.
func (p *Plan) EndCommandLine() (undecided []string) {
	p.fromHost = true
	if p.given.file == "" || p.fileIsForLater() {
		return []string{"password-file"}
	}
	return nil
}

// fileIsForLater reports whether the command line's only login that could use the
// file is a --then-login, as in "--password-file pw --then-login root".
func (p *Plan) fileIsForLater() bool {
	return p.given.user == "" &&
		slices.ContainsFunc(p.steps, func(s Step) bool { return s.action == thenLogin && s.file == "" })
}

// User returns the value of --login.
func (p *Plan) User() string { return cmp.Or(p.given.user, p.ofHost.user) }

func (p *Plan) first() *firstLogin {
	if p.fromHost {
		return &p.ofHost
	}
	return &p.given
}

// setPasswordFile gives a file on the command line to the latest --then-login
// that has none. Any other file is the first login's.
func (p *Plan) setPasswordFile(path string) error {
	for i, s := range slices.Backward(p.steps) {
		if s.action == thenLogin && s.file == "" && !p.fromHost {
			p.steps[i].file = path
			return nil
		}
	}
	p.first().file = path
	return nil
}

// A SecretSource returns the first line of a file, or with no file asks for a
// user's password.
type SecretSource func(file, user string) (string, error)

// Steps returns the steps in the order in which they run, with their secrets. The
// first login answers with user, if it is asked for a name. All that will be
// typed is checked against the character set.
func (p *Plan) Steps(user string, set charset.Charset, source SecretSource) ([]Step, error) {
	// With no step after it, --fail-on would have nothing to watch.
	end := len(p.steps)
	for end > 0 && p.steps[end-1].action == failOn {
		end--
	}
	steps := p.withLogins(slices.Concat(p.steps[end:], p.steps[:end]), user)

	read := map[string]string{} // A file may be a pipe, which can be read only once.
	for i := range steps {
		s := &steps[i]
		if _, known := read[s.file]; (s.action == thenLogin || s.action == sendSecret) && (!known || s.file == "") {
			secret, err := source(s.file, s.text)
			if err != nil {
				return nil, err
			}
			s.secret, read[s.file] = secret, secret
		} else if s.file != "" {
			s.secret = read[s.file]
		}
		if err := s.check(set); err != nil {
			return nil, err
		}
	}
	return steps, nil
}

// withLogins gives each login its file, and puts the first login before the steps.
func (p *Plan) withLogins(steps []Step, user string) []Step {
	files := []string{p.given.file}
	for _, s := range steps {
		if s.action == thenLogin {
			files = append(files, s.file)
		}
	}
	// A script's only password file serves all its logins.
	var common string
	if files = slices.DeleteFunc(files, func(file string) bool { return file == "" }); len(files) <= 1 {
		common = cmp.Or(append(files, p.ofHost.file)...)
	}
	first := Step{action: thenLogin, text: user, file: cmp.Or(p.given.file, p.ofHost.file)}
	if p.fileIsForLater() {
		first.file = cmp.Or(p.ofHost.file, first.file)
	}

	// A file with no --login is for a device that asks for no name, unless it is
	// for a --then-login: one that lacks a file, or that no command leads to.
	later := slices.IndexFunc(steps, func(s Step) bool { return s.action == thenLogin })
	ownFile := later < 0 || slices.ContainsFunc(steps[:later], func(s Step) bool { return s.action == send })
	for i, s := range steps {
		if s.action == thenLogin && s.file == "" {
			steps[i].file, ownFile = common, false
		}
	}
	if p.User() == "" && (first.file == "" || !ownFile) {
		return steps
	}
	// The host's own login never borrows a password that was given for another.
	if p.given.user != "" {
		first.file = cmp.Or(first.file, common)
	}
	return slices.Insert(steps, 0, first)
}

func (s Step) check(set charset.Charset) error {
	if _, exact := set.Encode([]byte(s.text)); !exact {
		return fmt.Errorf("%q has a character that %s lacks; check --charset", s.text, set)
	}
	if _, exact := set.Encode([]byte(s.secret)); !exact {
		return fmt.Errorf("a password has a character that %s lacks; check --charset", set)
	}
	return CheckCredential("password", s.secret)
}
