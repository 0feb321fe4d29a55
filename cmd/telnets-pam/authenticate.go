//go:build pam

package main

import (
	"errors"
	"fmt"
	"os/signal"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	libpam "github.com/msteinert/pam/v2"

	"telnetsd/conf"
	"telnetsd/pam"
)

const (
	maxAttempts = 3
	// firstDelay is the time from a wrong answer to "Login incorrect". It is above
	// pam_unix's own delay (2 s, give or take half), so it hides that and the time
	// of the hash. Each further attempt adds backOff.
	firstDelay = 3250 * time.Millisecond
	backOff    = 750 * time.Millisecond
	// lookupCover hides that an unknown name takes longer to look up.
	lookupCover = 150 * time.Millisecond
	// nobody stands in for a name that may not log in. No passwd entry can have a
	// colon, so PAM prompts as for any unknown user, logs no mistyped name, and
	// counts nothing against a real account.
	nobody = "invalid:user"
)

// authenticate asks until someone whom the rule allows has passed PAM.
func (h *helper) authenticate() (status int) {
	// The client can type ^\, which would have the runtime dump its stacks.
	signal.Ignore(syscall.SIGQUIT)
	for attempt := range maxAttempts {
		name, err := h.name(attempt)
		if err != nil {
			break
		}
		h.tty.lastAnswer = time.Now()
		report := h.attempt(name)
		if !report.OK && h.tty.ended {
			break
		}
		h.report(report)
		if report.OK {
			return 0
		}
		due := h.tty.lastAnswer.Add(firstDelay + time.Duration(attempt)*backOff)
		for time.Now().After(due) { // a slower PAM stack is hidden in whole steps
			due = due.Add(firstDelay)
		}
		time.Sleep(time.Until(due))
		fmt.Println("Login incorrect")
	}
	return pam.HelperRefused
}

// name takes the client's or the rule's word at first, and asks where there is
// a choice. An empty answer is the rule's first account, if it lists any.
func (h *helper) name(attempt int) (string, error) {
	switch {
	case attempt == 0 && h.Account != "":
		return h.Account, nil
	case !h.AskName:
		return h.Accounts[0], nil
	}
	for {
		name, err := h.tty.ask("login: ", true)
		name = strings.TrimSpace(name)
		if name != "" || err != nil {
			return name, err
		}
		if len(h.Accounts) > 0 {
			return h.Accounts[0], nil
		}
	}
}

// attempt gives PAM the name and the client's answers. A name that may not log
// in gets the same prompts.
func (h *helper) attempt(name string) pam.Report {
	refusal := h.check(name)
	if h.AskName {
		time.Sleep(time.Until(h.tty.lastAnswer.Add(lookupCover)))
	}
	// This lookup comes behind the answer, where the delay hides how long it takes.
	target := sync.OnceValue(func() pam.Account {
		account, _ := lookup(name) // An account that does not exist has no name.
		return account
	})
	answered := false
	h.tty.answered = func() {
		if !answered {
			answered = true
			h.report(pam.Report{Pending: true, Account: target().Name})
		}
	}
	if refusal != nil {
		_, _ = h.converse(nobody) // only for the look of it
		return failure(refusal, target(), answered)
	}
	final, err := h.converse(name)
	if err == nil {
		err = h.check(final) // a module may have changed the name
	}
	if err != nil {
		return failure(err, target(), answered)
	}
	return pam.Report{OK: true, Account: final}
}

// check holds a name to the rule. Its error never repeats the name.
func (h *helper) check(name string) error {
	if !h.AnyAccount && !slices.Contains(h.Accounts, name) {
		return errors.New("the account is not among the rule's")
	}
	account, err := lookup(name)
	if err == nil && account.UID == 0 && !h.AllowRoot {
		return errors.New("the account has uid 0, and the rule lacks allow_root = true")
	}
	return err
}

// lookup resolves a name that the client may have typed.
func lookup(name string) (pam.Account, error) {
	if conf.CheckAccountName(name) != nil {
		return pam.Account{}, errors.New("no account can have the name")
	}
	return pam.Lookup(name)
}

// converse runs PAM and returns the account that it has admitted.
func (h *helper) converse(name string) (string, error) {
	t, err := h.begin(name)
	if err != nil {
		return "", err
	}
	defer t.End() //nolint:errcheck // the verdict is in by then
	if err := t.Authenticate(libpam.DisallowNullAuthtok); err != nil {
		return "", fmt.Errorf("PAM: %w", err)
	}
	err = t.AcctMgmt(libpam.DisallowNullAuthtok)
	if errors.Is(err, libpam.ErrNewAuthtokReqd) {
		if err := t.ChangeAuthTok(libpam.ChangeExpiredAuthtok); err != nil {
			return "", fmt.Errorf("the password has expired and was not changed: %w", err)
		}
	} else if err != nil {
		return "", fmt.Errorf("PAM's account check: %w", err)
	}
	return t.GetItem(libpam.User)
}
