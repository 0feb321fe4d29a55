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
	"telnetsd/handler/token"
)

// A token locks after a few wrong PINs, and every connection is a process that
// would present the PIN. So the processes take turns, even with a PIN that has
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

// turn is the sole right to present a PIN to a module.
type turn struct {
	folder *safepath.Folder
	lock   *os.File
	key    *conf.Token
}

// awaitTurn waits at most limit for the turn at the key's module. The caller must end it.
func awaitTurn(stateDir string, key *conf.Token, limit time.Duration) (*turn, error) {
	folder, err := safepath.MakeFolder(filepath.Join(stateDir, stateFolder), safepath.State, 0o700)
	if err != nil {
		return nil, markFailed(err)
	}
	lock, err := folder.OpenFile(digest(key.URI.Module)+lockSuffix, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		folder.Close()
		return nil, markFailed(err)
	}
	t := &turn{folder, lock, key}
	// Blocking in the kernel, unlike polling, leaves the token no idle moments.
	locked := make(chan error, 1)
	go func() { locked <- flock(lock) }()
	select {
	case err := <-locked:
		if err == nil {
			return t, nil
		}
		t.end()
		return nil, markFailed(err)
	case <-time.After(limit):
		go func() {
			<-locked //nolint:errcheck // The turn is given up either way.
			t.end()
		}()
		return nil, fmt.Errorf("the token was busy with other connections for %s; "+
			"run telnetsctl check, and for a slow token raise limits.handshake_timeout", limit)
	}
}

func flock(file *os.File) error {
	for {
		err := unix.Flock(int(file.Fd()), unix.LOCK_EX)
		if !errors.Is(err, unix.EINTR) {
			return err
		}
	}
}

func (t *turn) end() {
	t.lock.Close()
	t.folder.Close()
}

// ask adds the PIN to the request, unless the token has refused it before.
func (t *turn) ask(helper token.Helper, request token.Request) (token.Reply, error) {
	uri := t.key.URI
	name := digest(fmt.Sprintf("%q %q %q", uri.Module, uri, t.key.PINVersion))
	pending, refused := name+pendingSuffix, name+refusedSuffix
	_, err := t.folder.Stat(refused)
	if err == nil {
		return token.Reply{}, t.withCure(errors.New("wrong PIN at an earlier attempt"))
	}
	if !errors.Is(err, fs.ErrNotExist) {
		return token.Reply{}, markFailed(err)
	}
	mark, err := t.folder.OpenFile(pending, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	inDoubt := errors.Is(err, fs.ErrExist)
	switch {
	case inDoubt:
		request.Caution = token.NoAttemptAfterFailure
	case err != nil:
		return token.Reply{}, markFailed(err)
	default:
		mark.Close()
	}
	request.PIN = t.key.PIN
	reply, err := helper.Ask(context.Background(), request)
	// If the mark cannot be changed it stays pending, which errs towards caution.
	switch {
	case reply.Verdict == token.PINRefused:
		_ = t.folder.Rename(pending, refused)
		return reply, t.withCure(err)
	case reply.Verdict == token.PINAccepted, reply.Verdict == token.PINUntried && !inDoubt:
		_ = t.folder.Remove(pending)
	}
	return reply, err
}

// withCure adds to the refusal of a PIN what the operator must do to have it tried again.
func (t *turn) withCure(refusal error) error {
	if len(bytes.TrimSpace(t.key.PIN)) != len(t.key.PIN) {
		refusal = fmt.Errorf("%w, and the space around it in the file counts as part of it", refusal)
	}
	return fmt.Errorf("%w; so that the token does not lock, the PIN is not tried again until %s changes: "+
		"correct that file, or touch it if the PIN is right", refusal, t.key.URI.PINFile)
}

// markFailed returns the error for a state folder in which no mark can be kept.
func markFailed(err error) error {
	return fmt.Errorf("the PIN was not tried, because state_dir could not record a wrong one: %w", err)
}

func digest(text string) string {
	sum := sha256.Sum256([]byte(text))
	return fmt.Sprintf("%x", sum[:12])
}
