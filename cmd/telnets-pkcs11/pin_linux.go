package serverkey

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf"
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

// pinLock is the sole right to present a PIN to a module.
type pinLock struct {
	folder *safepath.Folder // of the marks; nil if there is no room for it
	file   *os.File
	key    *conf.Token
}

// lockPIN waits at most limit for the lock. The caller must close it. Where the state
// folder has no room for a lock, the PIN's own file serves, which no other account can open.
func lockPIN(stateDir string, key *conf.Token, limit time.Duration) (*pinLock, error) {
	l := &pinLock{key: key}
	var err error
	if l.folder, err = safepath.MakeFolder(filepath.Join(stateDir, stateFolder), safepath.State, 0o700); err == nil {
		l.file, err = l.folder.OpenFile(digest(key.URI.Module)+lockSuffix, os.O_RDWR|os.O_CREATE, 0o600)
	}
	if limits.NoRoom(err) {
		l.file, err = os.Open(key.URI.PINFile) // Its path was checked when the PIN was read.
	}
	if err != nil {
		l.Close()
		return nil, markFailed(err)
	}
	// Blocking in the kernel, unlike polling, leaves the token no idle moments.
	locked, err := safepath.Within(limit, l.file.Name(), func() (*pinLock, error) { return l, flock(l.file) })
	if errors.Is(err, safepath.ErrNoAnswer) {
		return nil, fmt.Errorf(
			"the token was busy with other connections for %s; run telnetsctl check, or raise limits.handshake_timeout", limit)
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

// Close releases the lock.
func (l *pinLock) Close() {
	l.file.Close()
	l.folder.Close()
}

// ask adds the PIN to the request, unless the token has refused it before.
func (l *pinLock) ask(helper token.Helper, request token.Request) (token.Reply, error) {
	uri := l.key.URI
	name := digest(fmt.Sprintf("%q %q %q", uri.Module, uri, l.key.PINVersion))
	pending, refused := name+pendingSuffix, name+refusedSuffix
	err := l.mark(pending, refused)
	inDoubt := errors.Is(err, fs.ErrExist) || limits.NoRoom(err)
	if inDoubt { // Only the token's own count of failures is left to go by.
		request.Caution = token.NoAttemptAfterFailure
	} else if err != nil {
		return token.Reply{}, err
	}
	request.PIN = l.key.PIN
	reply, err := helper.Ask(context.Background(), request)
	// If the mark cannot be changed it stays pending, which errs towards caution.
	switch {
	case l.folder == nil:
	case reply.Verdict == token.PINRefused:
		_ = l.folder.Rename(pending, refused)
		return reply, l.withCure(err)
	case reply.Verdict == token.PINAccepted, reply.Verdict == token.PINUntried && !inDoubt:
		_ = l.folder.Remove(pending)
	}
	return reply, err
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
	return fmt.Errorf(
		"%w; lest the token lock, the PIN is not tried again until %s changes: correct it, or touch it if it is right",
		refusal, l.key.URI.PINFile)
}

// markFailed returns the error for a state folder in which no mark can be kept.
func markFailed(err error) error {
	return fmt.Errorf("the PIN was not tried, because state_dir could not record a wrong one: %w", err)
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return fmt.Sprintf("%x", sum[:12])
}
