//go:build pam

package main

import (
	"errors"
	"fmt"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	libpam "github.com/msteinert/pam/v2"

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
		if h.report(report); report.OK {
			return 0
		}
		due := h.tty.lastAnswer.Add(firstDelay + time.Duration(attempt)*backOff)
		for time.Now().After(due) { // a slower PAM stack is hidden in whole steps
			due = due.Add(firstDelay)
		}
		time.Sleep(time.Until(due))
		fmt.Println("Login incorrect")
	}
	return 1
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
		if name = strings.TrimSpace(name); name != "" || err != nil {
			return name, err
		}
		if len(h.Accounts) > 0 {
			return h.Accounts[0], nil
		}
	}
}

func (h *helper) attempt(name string) pam.Report {
	refusal := h.check(name)
	if h.AskName {
		time.Sleep(time.Until(h.tty.lastAnswer.Add(lookupCover)))
	}
	if refusal != nil {
		_, _ = h.converse(nobody) // only for the look of it
		return pam.Report{Detail: refusal.Error()}
	}
	final, err := h.converse(name)
	if err == nil {
		err = h.check(final) // a module may have changed the name
	}
	if err != nil {
		return pam.Report{Account: name, Detail: err.Error()}
	}
	return pam.Report{OK: true, Account: final}
}

// check holds a name to the rule. Its error never repeats the name.
func (h *helper) check(name string) error {
	if !h.AnyAccount && !slices.Contains(h.Accounts, name) {
		return errors.New("the account is not among the rule's")
	}
	account, err := pam.Lookup(name)
	if err == nil && account.UID == 0 && !h.AllowRoot {
		return errors.New("the account has uid 0, and the rule lacks allow_root = true")
	}
	return err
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
