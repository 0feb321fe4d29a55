// Package access turns what a rule grants into an account of this machine. The
// server and telnetsctl both decide through it.
package access

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/pam"
)

const (
	defaultGatewayUser = "_telnetsd"
	// maxNotice bounds the text of a nologin file.
	maxNotice = 4 << 10
)

// Authorize picks the account: the one that the client asked for, or else the
// rule's first. Where a password is still to come it returns the zero Account,
// and nothing about the account is looked up before the password is right.
func Authorize(grant conf.Grant, asked string) (pam.Account, error) {
	// Many clients send the local user's name unasked, and an anonymous caller has
	// no reason to know better.
	if asked != "" && !Permits(grant, asked) && !grant.Anonymous {
		return pam.Account{}, notPermitted(grant)
	}
	if grant.Password != conf.PasswordNone {
		return pam.Account{}, nil
	}
	return Admit(grant, Pick(grant, asked))
}

// Pick returns the name that Authorize admits under a rule with no password.
func Pick(grant conf.Grant, asked string) string {
	if Permits(grant, asked) {
		return asked
	}
	return grant.Accounts[0]
}

// Permits reports whether the rule names the account.
func Permits(grant conf.Grant, name string) bool {
	return grant.AnyAccount || slices.Contains(grant.Accounts, name)
}

// notPermitted leaves the name out: it may be a slip of the keyboard.
func notPermitted(grant conf.Grant) error {
	return reason.AccountDenied.Errorf("the client asked for an account that rule %q does not list (it lists %s)",
		grant.Rule, strings.Join(grant.Accounts, ", "))
}

// Admit resolves an account and checks that it may log in under the grant now.
func Admit(grant conf.Grant, name string) (pam.Account, error) {
	if !Permits(grant, name) {
		return pam.Account{}, notPermitted(grant)
	}
	account, err := pam.Lookup(name)
	switch {
	case errors.Is(err, pam.ErrUnknownAccount):
		return pam.Account{}, reason.AccountUnknown.Errorf("rule %q gives the account %q, which does not exist; create it or change the rule", grant.Rule, name)
	case err != nil:
		return pam.Account{}, reason.AccountUnknown.Errorf("the account %q could not be looked up: %v", name, err)
	case account.UID == 0 && !grant.AllowRoot:
		return pam.Account{}, reason.RootDenied.Errorf("the account %q has uid 0, and rule %q lacks allow_root = true", name, grant.Rule)
	case grant.Derived && account.IsSystem():
		return pam.Account{}, reason.AccountDenied.Errorf("account_from never gives a system account such as %q; name it in accounts instead", name)
	}
	if path, _ := Nologin(); path != "" && account.UID != 0 {
		return pam.Account{}, reason.Nologin.Errorf("%s exists, so only root may log in", path)
	}
	return account, nil
}

// Nologin returns the file that bars logins, if there is one, and its text.
// login skips this check when it is told that the user is authenticated.
func Nologin() (path, text string) {
	for _, path := range []string{"/run/nologin", "/etc/nologin"} {
		file, err := os.Open(path)
		if errors.Is(err, os.ErrNotExist) {
			continue
		}
		if err != nil {
			return path, ""
		}
		notice, _ := io.ReadAll(io.LimitReader(file, maxNotice)) // the file counts even without its text
		_ = file.Close()
		return path, string(notice)
	}
	return "", ""
}

// GatewayAccount returns the account that the gateway runs as.
func GatewayAccount(cfg *conf.Config) (pam.Account, error) {
	name := cfg.GatewayUser
	if name == "" {
		name = defaultGatewayUser
	}
	account, err := pam.Lookup(name)
	if cfg.GatewayUser == "" && errors.Is(err, pam.ErrUnknownAccount) {
		name = "nobody"
		account, err = pam.Lookup(name)
	}
	switch {
	case err != nil:
		return pam.Account{}, fmt.Errorf("gateway_user %q: %w; create it (systemd-sysusers does so for %s)", name, err, defaultGatewayUser)
	case account.UID == 0 || account.GID == 0:
		return pam.Account{}, fmt.Errorf("gateway_user %q has root's uid or gid; name an unprivileged account", name)
	}
	return account, nil
}
