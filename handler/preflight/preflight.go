// Package preflight finds what would keep a server that runs as root from
// starting a session: an unsafe or missing program, a broken PAM service, an
// unusable shell. The monitor and telnetsctl both ask it, so they name the same
// causes and cures. It is not a public API.
package preflight

import (
	"bytes"
	"errors"
	"fmt"
	"os"

	"telnetsd/conf"
	"telnetsd/conf/libexec"
	"telnetsd/conf/safepath"
	"telnetsd/pam"
)

// maxLoginSize bounds the login program that is searched for its maker's name.
const maxLoginSize = 16 << 20

// Login returns an error unless the login program is there, and no other account controls it.
func Login(program string) error {
	err := safepath.CheckProgram(program)
	if errors.Is(err, os.ErrNotExist) {
		return &pam.ObstacleError{
			Cause: "the login program is missing: " + err.Error(),
			Cure:  "install the login package, or set login_program",
		}
	}
	if err != nil {
		return fmt.Errorf("the login program: %w", err)
	}
	return nil
}

// IsSystemLogin reports whether the program is the system's login, under any
// name. Only that one is known to use PAM and to start the account's shell.
func IsSystemLogin(program string) bool { return conf.KindOfLogin(program) == conf.SystemLogin }

// LoginService returns the name of the PAM service that the system's login uses
// for a remote user.
func LoginService() string {
	program, _ := safepath.Read(conf.DefaultLoginProgram, safepath.Public, maxLoginSize) // Login reports an error.
	if bytes.Contains(program, []byte("util-linux")) {
		return "remote"
	}
	return "login"
}

// Helper returns the path of telnets-pam. For root it fails if another account
// controls the program, or a file or module that PAM would load into it.
func Helper() (string, error) {
	path, err := libexec.Find(pam.HelperName)
	if err != nil || os.Geteuid() != 0 {
		return path, err
	}
	if err := safepath.CheckProgram(path); err != nil {
		return "", err
	}
	return path, ReadService(pam.HelperService).Unsafe
}

// Command returns an error if the account cannot run a profile's program, or if
// the account is root and another controls the program.
func Command(program string, account pam.Account) error {
	if fault := cannotRun(account, program); fault != "" {
		return &pam.ObstacleError{
			Cause: fmt.Sprintf("the command %s %s", program, fault),
			Cure:  fmt.Sprintf("install it where %s can run it, or correct the profile", account.Name),
		}
	}
	if account.UID == 0 {
		return safepath.CheckProgram(program)
	}
	return nil
}

// Session checks the profile's command or, if it has none, the account's shell. It
// skips the shell if another program stands in for login, as that may not start one.
func Session(cfg *conf.Config, profile conf.Profile, account pam.Account) error {
	switch {
	case len(profile.Command) > 0:
		return Command(profile.Command[0], account)
	case IsSystemLogin(cfg.LoginProgram):
		return Shell(account)
	}
	return nil
}
