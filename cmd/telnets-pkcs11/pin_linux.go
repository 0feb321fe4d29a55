//go:build cgo

package main

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf/safepath"
	"telnetsd/handler/limits"
	"telnetsd/handler/token"
)

// A token locks after a few wrong PINs, and every connection is a process that
// would present the PIN. So the processes take a lock, even with a PIN that has
// worked, since it can be changed at the token. Each leaves a mark that tells the
// next one whether the PIN was refused or its outcome is unknown.
//
// A mark is an empty file, which a full /run still has room for. Its name stands
// for the URI and for one version of the PIN's file.
const (
	stateFolder = "token"
	lockSuffix  = ".lock"
	// pendingSuffix marks an attempt before it begins, so that one whose process
	// is killed is not forgotten.
	pendingSuffix = ".pending"
	refusedSuffix = ".refused"
)

// releaseLimit is how long the lock is kept for a module that is being released. The
// caller kills the helper a second after its reply, and nothing could unlock after that.
const releaseLimit = 750 * time.Millisecond

// pinLock is the sole right to present a PIN to a module.
type pinLock struct {
	folder *safepath.Folder // of the marks; nil if there is no room for it
	file   *os.File
	key    *token.StoredPIN
}

// lockPIN waits at most key.Wait for the lock. The caller must close it. Where the state
// folder has no room for a lock, the PIN's own file serves, which no other account can open.
func lockPIN(module string, key *token.StoredPIN) (*pinLock, error) {
	l := &pinLock{key: key}
	var err error
	l.folder, err = safepath.MakeFolder(filepath.Join(key.StateDir, stateFolder), safepath.State, 0o700)
	if err == nil {
		l.file, err = l.folder.OpenFile(digest(module)+lockSuffix, os.O_RDWR|os.O_CREATE, 0o600)
	}
	if limits.NoRoom(err) {
		l.file, err = os.Open(key.File) // Its path was checked when the PIN was read.
	}
	if err != nil {
		l.Close()
		return nil, markFailed(err)
	}
	// Blocking in the kernel, unlike polling, leaves the token no idle moments.
	locked, err := safepath.Within(key.Wait, l.file.Name(), func() (*pinLock, error) { return l, flock(l.file) })
	if errors.Is(err, safepath.ErrNoAnswer) {
		return nil, fmt.Errorf("the token was busy with other connections for %s; run telnetsctl check, or raise limits.handshake_timeout",
			key.Wait)
	}
	if err != nil {
		l.Close()
		return nil, markFailed(err)
	}
	return locked, nil
}

func flock(file *os.File) error {
	for {
		err := unix.Flock(int(file.Fd()), unix.LOCK_EX)
		if !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

// unlock releases the lock. Exiting is not enough: a process that the module has
// forked, or a thread that is stuck in a driver, would keep the descriptor open.
func (l *pinLock) unlock() {
	if raw, err := l.file.SyscallConn(); err == nil {
		_ = raw.Control(func(fd uintptr) { _ = unix.Flock(int(fd), unix.LOCK_UN) }) // It fails after Close.
	}
}

// Close releases the lock and its files.
func (l *pinLock) Close() {
	l.unlock()
	l.file.Close()
	l.folder.Close()
}

// serveStored is serve for a request with a stored PIN. It holds the lock until the
// token is released, or that is overdue.
func (s *session) serveStored() error {
	stored := s.request.Stored
	lock, err := lockPIN(s.request.Module, stored)
	if err != nil {
		return s.answer(err)
	}
	defer lock.Close()
	s.unlock.Store(new(lock.unlock))
	defer func() {
		defer time.AfterFunc(releaseLimit, lock.unlock).Stop()
		s.release()
	}()
	// The caller cannot tell when the wait for the lock is over, so the token's time is kept here.
	overdue := time.AfterFunc(stored.Limit, func() {
		fault := token.Overdue(s.request.Module, stored.Limit)
		_ = s.replies.Encode(token.Reply{Fault: fault.Error(), Verdict: token.PINInDoubt})
		s.abandon()
	})
	err = lock.work(s)
	if !overdue.Stop() {
		select {} // The process is about to exit.
	}
	return s.answer(err)
}

// work carries out the request with the stored PIN, unless the token has refused that before.
func (l *pinLock) work(s *session) error {
	name := digest(fmt.Sprintf("%q %q %q", s.request.Module, s.request.URI, l.key.Version))
	pending, refused := name+pendingSuffix, name+refusedSuffix
	err := l.mark(pending, refused)
	inDoubt := errors.Is(err, fs.ErrExist) || limits.NoRoom(err)
	if inDoubt { // Only the token's own count of failures is left to go by.
		s.request.Caution = token.NoAttemptAfterFailure
	} else if err != nil {
		return err
	}
	s.request.PIN = l.key.PIN
	err = s.work()
	// If the mark cannot be changed it stays pending, which errs towards caution.
	switch verdict := s.reply.Verdict; {
	case l.folder == nil:
	case verdict == token.PINRefused:
		_ = l.folder.Rename(pending, refused)
		return l.withCure(err)
	case verdict == token.PINAccepted, verdict == token.PINUntried && !inDoubt:
		_ = l.folder.Remove(pending)
	}
	return err
}

// mark makes the mark pending, unless the mark refused exists.
func (l *pinLock) mark(pending, refused string) error {
	if l.folder == nil {
		return unix.ENOSPC
	}
	_, err := l.folder.Stat(refused)
	if err == nil {
		return l.withCure(errors.New("wrong PIN at an earlier attempt"))
	}
	if errors.Is(err, fs.ErrNotExist) {
		var file *os.File
		if file, err = l.folder.OpenFile(pending, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err == nil {
			return file.Close()
		}
	}
	return markFailed(err)
}

// withCure adds to the refusal of a PIN what the operator must do to have it tried again.
func (l *pinLock) withCure(refusal error) error {
	if len(bytes.TrimSpace(l.key.PIN)) != len(l.key.PIN) {
		refusal = fmt.Errorf("%w, and the space around it in the file counts as part of it", refusal)
	}
	return fmt.Errorf("%w; lest the token lock, the PIN is not tried again until %s changes: correct it, or touch it if it is right",
		refusal, l.key.File)
}

// markFailed returns the error for a state folder in which no mark can be kept.
func markFailed(err error) error {
	return fmt.Errorf("the PIN was not tried, because state_dir could not record a wrong one: %w", err)
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return fmt.Sprintf("%x", sum[:12])
}
