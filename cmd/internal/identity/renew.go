package identity

import (
	"context"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"github.com/rogpeppe/go-internal/lockedfile"

	"telnetsd/cmd/internal/cli"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/tokenuri"
)

const (
	// renewalMargin is how long before its end a certificate is renewed. One that
	// lasts less than three times as long is renewed in its last third.
	renewalMargin = 5 * time.Minute
	// renewalPause is how long a certificate that still works is left alone after
	// the command has failed to replace it with a lasting one.
	renewalPause = time.Minute
	// commandLimit bounds the command, which may wait for a login in a browser.
	// It also bounds the wait for another client's run of it.
	commandLimit = 10 * time.Minute
	// maxRunRecord bounds what is read of a lock file.
	maxRunRecord = 4 << 10
)

// identityVariable tells the command which file to write. A client that finds its
// own identity there was started by the command, and does not start it again.
const identityVariable = "TELNETS_IDENTITY"

// urgency says how badly an identity needs the command.
type urgency int

const (
	lasting urgency = iota
	endsSoon
	unusable
)

// runRecord is the latest run of the command. It is kept in the lock file, so that
// the clients which waited for a run share its outcome.
type runRecord struct {
	Ended   time.Time
	Failure string
	State   string // from source.state, after the run
}

// readRenewed is readCertificates that first runs --identity-command if that is
// due. It reads under the lock, so it never sees what another run has half written.
func (s *source) readRenewed() (*holding, error) {
	path, _ := filepath.Abs(s.place)
	if os.Getenv(identityVariable) == path {
		return s.readCertificates()
	}
	began := time.Now()
	lock, err := lockIdentity(path, s.warnings)
	if err != nil {
		return nil, fmt.Errorf("--identity-command was not run: %w", err)
	}
	defer lock.Close()
	var last runRecord
	_ = json.NewDecoder(io.LimitReader(lock, maxRunRecord)).Decode(&last) // A new lock file is empty.
	held, need, err := s.assess()
	switch {
	case need == lasting, need == endsSoon && time.Since(last.Ended) < renewalPause && last.State == s.state(held):
		return held, err
	case last.Ended.Before(began) || last.Ended.After(time.Now()):
		last = runRecord{Failure: runCommand(s.flags.command, path), Ended: time.Now()}
		s.locate()
		held, need, err = s.assess()
		last.State = s.state(held)
		record, _ := json.Marshal(last)
		_, _ = lock.WriteAt(record, 0) // Without it, the next client only runs the command again.
	case last.Failure != "":
		last.Failure += ", when another client ran it just now"
	}
	switch {
	case need == unusable && last.Failure != "":
		return nil, errors.New("--identity-command failed: " + last.Failure)
	case need == unusable:
		return nil, errors.New("--identity-command succeeded, but left no usable identity: " + err.Error())
	case last.Failure != "":
		fmt.Fprintf(s.warnings, "warning: --identity-command failed: %s; the certificate still works\n", last.Failure)
	}
	return held, err
}

// assess reads the certificates. With unusable it always returns the cause.
func (s *source) assess() (*holding, urgency, error) {
	held, err := s.readCertificates()
	if errors.Is(err, pemfile.ErrEncrypted) || errors.Is(err, errPassphrase) {
		return nil, lasting, err // The command must not replace a file for a slip at the keyboard.
	}
	if err != nil {
		return nil, unusable, err
	}
	if key := s.flags.key; key != "" && !tokenuri.Is(key) && held.key == nil && !holdsKey(held.data) {
		if _, err := os.Stat(key); errors.Is(err, fs.ErrNotExist) {
			return nil, unusable, err
		}
	}
	switch best := held.best(); {
	case expired(best):
		return nil, unusable, checkDates(best, held.place)
	case time.Until(best.NotAfter) < min(renewalMargin, best.NotAfter.Sub(best.NotBefore)/3):
		return held, endsSoon, nil
	}
	return held, lasting, nil
}

// state is a digest of the command and of the file that it is to renew.
func (s *source) state(held *holding) string {
	if held == nil {
		return ""
	}
	return fmt.Sprintf("%x", sha256.Sum256(append([]byte(s.flags.command+"\x00"), held.data...)))
}

// runCommand returns why the command failed, or "". The command reads the
// terminal and writes to standard error, because the client's own input and
// output belong to the session.
func runCommand(command, path string) string {
	ctx, cancel := context.WithTimeout(context.Background(), commandLimit)
	defer cancel()
	cmd := cli.Shell(ctx, command)
	cmd.Env = append(os.Environ(), identityVariable+"="+path)
	cmd.Stdout, cmd.Stderr = os.Stderr, os.Stderr
	if keyboard, err := cli.OpenKeyboard(); err == nil {
		defer keyboard.Close()
		cmd.Stdin = keyboard
	}
	switch err := cmd.Run(); {
	case err == nil:
		return ""
	case ctx.Err() != nil:
		return fmt.Sprintf("it did not finish in %s", commandLimit)
	default:
		return err.Error()
	}
}

// lockIdentity waits for the lock of the identity at path. Closing the result
// releases it, as the end of the process does.
func lockIdentity(path string, messages io.Writer) (*lockedfile.File, error) {
	type outcome struct {
		lock *lockedfile.File
		err  error
	}
	const noticeDelay = 2 * time.Second
	defer time.AfterFunc(noticeDelay, func() {
		fmt.Fprintln(messages, "waiting for another client, which is renewing", path)
	}).Stop()
	ctx, cancel := context.WithTimeout(context.Background(), commandLimit)
	defer cancel()
	locked := make(chan outcome)
	go func() {
		lock, err := lockedfile.OpenFile(lockPath(path), os.O_RDWR|os.O_CREATE, 0o600)
		select {
		case locked <- outcome{lock, err}:
		case <-ctx.Done():
			if err == nil {
				_ = lock.Close()
			}
		}
	}()
	select {
	case got := <-locked:
		return got.lock, got.err
	case <-ctx.Done():
		return nil, fmt.Errorf("another client has been renewing %s for %s; end that one", path, commandLimit)
	}
}

// lockPath is in the user's cache, because the identity's own folder may not exist
// yet or may be open to others. A user without a cache locks beside the identity.
func lockPath(identity string) string {
	cache, err := os.UserCacheDir()
	folder := filepath.Join(cache, "telnets")
	if err != nil || os.MkdirAll(folder, 0o700) != nil {
		return identity + ".lock"
	}
	return filepath.Join(folder, fmt.Sprintf("%.16x.lock", sha256.Sum256([]byte(identity))))
}
