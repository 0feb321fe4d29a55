//go:build pam

package main

import (
	"errors"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	libpam "github.com/msteinert/pam/v2"

	"telnetsd/conf/text"
	"telnetsd/pam"
)

const (
	maxAttempts = 3
	// firstDelay is the time from a wrong answer to "Login incorrect". It is above
	// the delay that pam_unix asks for (2 s), so it hides that and the time
	// of the hash. Each further attempt adds backOff.
	firstDelay = 3250 * time.Millisecond
	backOff    = 750 * time.Millisecond
	// lookupCover is the least time from a typed name to the next prompt. It hides
	// that an unknown name takes longer to look up.
	lookupCover = 150 * time.Millisecond
	// decoyName stands in for a name that may not log in. No passwd entry can have a
	// colon, so PAM prompts as for any unknown user, logs no mistyped name, and
	// counts nothing against a real account.
	decoyName = "invalid:user"
)

// authenticate asks up to maxAttempts times, until an account that the rule allows
// has passed PAM. It returns the helper's exit status.
func (h *helper) authenticate() (status int) {
	// The client can type ^\, which would have the runtime dump its stacks.
	signal.Ignore(syscall.SIGQUIT)
	h.recordIfInterrupted()
	for attempt := range maxAttempts {
		name, err := h.chooseName(attempt)
		if err != nil {
			break
		}
		h.tty.lastAnswer = time.Now()
		report := h.attempt(name)
		answered := h.pending.Swap(nil) != nil
		if answered && !report.OK && report.Trouble == "" {
			h.recordFailure(report.Account)
		}
		if !report.OK && h.tty.ended {
			break
		}
		h.report(report)
		if report.OK {
			return 0
		}
		due := h.tty.lastAnswer.Add(firstDelay + time.Duration(attempt)*backOff)
		// If PAM and the delay that it asks for take longer, the delay grows in whole steps,
		// which hides how long.
		for earliest := time.Now().Add(takeFailDelay()); earliest.After(due); {
			due = due.Add(firstDelay)
		}
		time.Sleep(time.Until(due))
		fmt.Println("Login incorrect")
	}
	return pam.HelperRefused
}

// recordIfInterrupted sees to it that an answer gets into btmp even if the client hangs up
// or types ^C before PAM has judged it. The signal then ends the helper as usual.
func (h *helper) recordIfInterrupted() {
	signals := make(chan os.Signal, 1)
	signal.Notify(signals, syscall.SIGHUP, syscall.SIGINT, syscall.SIGTERM)
	go func() {
		number, _ := (<-signals).(syscall.Signal) // Every signal is one on Linux.
		if account := h.pending.Swap(nil); account != nil {
			h.recordFailure(*account)
		}
		signal.Reset(number)
		_ = syscall.Kill(os.Getpid(), number) // A process may always signal itself.
	}()
}

// chooseName returns the account for an attempt. The first attempt uses the request's
// account if it has one. Otherwise the client is asked, unless the rule leaves no
// choice. An empty answer means the rule's first account, if it lists any.
func (h *helper) chooseName(attempt int) (string, error) {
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
	account, refusal := h.checkName(name)
	if h.AskName {
		time.Sleep(time.Until(h.tty.lastAnswer.Add(lookupCover)))
	}
	// This lookup is put off until the client has answered, so that the delay after a
	// failure hides how long it takes.
	target := sync.OnceValue(func() pam.Account {
		account, _ := lookup(name) // An account that does not exist has no name.
		return account
	})
	answered := false
	h.tty.answered = func() {
		if !answered {
			answered = true
			h.pending.Store(new(target().Name))
			h.report(pam.Report{Pending: true, Account: target().Name})
		}
	}
	if refusal != nil {
		_ = h.runPAM(decoyName, account) // The client sees the usual prompts, and the outcome is ignored.
		return failureReport(refusal, name, target(), answered)
	}
	if err := h.runPAM(name, account); err != nil {
		return failureReport(err, name, target(), answered)
	}
	return pam.Report{OK: true, Account: name, UID: account.UID}
}

// checkName returns the account if the rule allows it. The error repeats no name that
// does not exist, since that may be a password that was typed at the wrong prompt.
func (h *helper) checkName(name string) (pam.Account, error) {
	if !h.AnyAccount && !slices.Contains(h.Accounts, name) {
		return pam.Account{}, errors.New("the account is not among the rule's")
	}
	account, err := h.lookup(name)
	if err == nil && account.UID == 0 && !h.AllowRoot {
		return account, errors.New("the account has uid 0, and the rule lacks allow_root = true")
	}
	return account, err
}

// lookup resolves a name that PAM is to be given. It fails unless the name, NSS's own
// spelling of it, and the monitor's account if there is one, all have the same uid.
func (h *helper) lookup(name string) (pam.Account, error) {
	account, err := lookup(name)
	switch {
	case err != nil:
		return account, err
	case h.Judged != nil && account.UID != h.Judged.UID:
		return account, fmt.Errorf("%w: %q leads to uid %d, and uid %d was admitted",
			pam.ErrOtherAccount, name, account.UID, h.Judged.UID)
	case account.Name != name:
		return account, account.Confirm()
	}
	return account, nil
}

// lookup resolves a name that the client may have typed.
func lookup(name string) (pam.Account, error) {
	if text.CheckAccountName(name) != nil {
		return pam.Account{}, errors.New("no account can have the name")
	}
	return pam.Lookup(name)
}

// runPAM authenticates the name and has an expired password changed. It fails
// unless the user that PAM ends up with is the account.
func (h *helper) runPAM(name string, account pam.Account) error {
	t, err := h.begin(name)
	if err != nil {
		return err
	}
	defer t.End() //nolint:errcheck // PAM has given its verdict by then.
	if err := t.Authenticate(libpam.DisallowNullAuthtok); err != nil {
		return fmt.Errorf("PAM: %w", err)
	}
	err = t.AcctMgmt(libpam.DisallowNullAuthtok)
	if errors.Is(err, libpam.ErrNewAuthtokReqd) {
		if err := t.ChangeAuthTok(libpam.ChangeExpiredAuthtok); err != nil {
			return fmt.Errorf("the password has expired and was not changed: %w", err)
		}
	} else if err != nil {
		return fmt.Errorf("PAM's account check: %w", err)
	}
	return checkUser(t, account)
}
