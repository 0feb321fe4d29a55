//go:build cgo && unix

package main

import (
	"errors"
	"fmt"

	"github.com/miekg/pkcs11"

	"telnetsd/handler/token"
)

var errLocked = errors.New("the token has locked its PIN; unlock it with the security officer's PIN or the PUK")

// login presents the PIN at most once, and only if the token can afford a failure.
func (s *session) login() error {
	hasKeypad := s.has(pkcs11.CKF_PROTECTED_AUTHENTICATION_PATH)
	switch {
	case len(s.request.PIN) == 0 && !s.has(pkcs11.CKF_LOGIN_REQUIRED):
		return nil
	case s.has(pkcs11.CKF_USER_PIN_LOCKED):
		return errLocked
	case len(s.request.PIN) == 0 && !hasKeypad:
		s.reply.Verdict = token.PINMissing
		return errors.New("the token needs a PIN; put it in a file, and add &pin-source=file:PATH to the URI")
	case len(s.request.PIN) == 0:
		// Whoever types at the keypad decides about the attempt.
	case s.request.Caution == token.NoAttemptAfterFailure &&
		s.has(pkcs11.CKF_USER_PIN_COUNT_LOW|pkcs11.CKF_USER_PIN_FINAL_TRY):
		s.reply.Verdict = token.PINRefused
		return errors.New("the token counted a wrong PIN after an attempt that it did not answer")
	case s.request.Caution != token.AnyAttempt && s.reply.LastAttempt:
		return errors.New("one more wrong PIN would lock the token, so the stored PIN was not tried; run pkcs11-tool --login -O")
	}
	return s.presentPIN(pkcs11.CKU_USER)
}

// presentPIN logs in as a kind of user, and puts the token's verdict in the reply.
func (s *session) presentPIN(user uint) error {
	err := s.module.Login(s.handle, user, string(s.request.PIN))
	code, _ := errors.AsType[pkcs11.Error](err)
	switch code {
	case pkcs11.CKR_OK, pkcs11.CKR_USER_ALREADY_LOGGED_IN:
		s.reply.Verdict = token.PINAccepted
		return nil
	case pkcs11.CKR_PIN_INCORRECT, pkcs11.CKR_PIN_INVALID, pkcs11.CKR_PIN_LEN_RANGE:
		s.reply.Verdict = token.PINRefused
		return fmt.Errorf("wrong PIN (%s)", codeOf(err))
	case pkcs11.CKR_PIN_LOCKED:
		s.reply.Verdict = token.PINInDoubt
		return errLocked
	}
	s.reply.Verdict = token.PINInDoubt
	return failure("check the PIN", err)
}
