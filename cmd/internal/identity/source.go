package identity

import (
	"bytes"
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"sync/atomic"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/internal/leaf"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/tokenuri"
)

// source yields the client's identity for each connection. It reads the
// certificates every time, and looks for their key only when they have changed.
type source struct {
	flags    Flags
	warnings io.Writer
	current  atomic.Pointer[bundle] // nil until an identity has been loaded

	mu          sync.Mutex // held for a whole load, and guards what follows
	place       string     // the file or URI of the certificates; "" for no identity
	held        *holding   // the certificates as last read
	paired      *holding   // the certificates that current was made from
	pipes       map[string][]byte
	passphrases map[string]string // by the file that they open or come from
	token       *pinHolder
	serving     bool // the program has started with an identity, and has left the terminal
}

// holding is the certificates of a file or a token.
type holding struct {
	contents
	place     string
	data      []byte // the whole file
	encrypted bool   // the file needed a passphrase
	inToken   bool
	id        []byte // in a token, that of the first certificate
}

func (h *holding) best() *x509.Certificate { return leaf.Candidates(h.certificates)[0] }

func newSource(flags Flags, warnings io.Writer) *source {
	return &source{flags: flags, warnings: warnings, pipes: map[string][]byte{}, passphrases: map[string]string{}}
}

// loadWithin is load for a caller that may stop waiting. The load then goes on,
// so that a renewal which has begun serves the next connection.
func (s *source) loadWithin(ctx context.Context) (bundle, error) {
	var own bundle
	done := make(chan error, 1)
	go func() {
		var err error
		own, err = s.load(ctx)
		done <- err
	}()
	select {
	case err := <-done:
		if err == nil || !errors.Is(err, ctx.Err()) {
			return own, err
		}
	case <-ctx.Done():
	}
	return bundle{}, fmt.Errorf("our identity was not ready in time (%w); look at the client's terminal", ctx.Err())
}

// load returns an identity that is within its dates, or the zero bundle if the
// client has none. It does nothing if the context ends before its turn comes.
func (s *source) load(ctx context.Context) (bundle, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.locate(); s.place == "" || ctx.Err() != nil {
		return bundle{}, ctx.Err()
	}
	read := s.readCertificates
	if s.flags.command != "" && !tokenuri.Is(s.place) {
		read = s.readRenewed
	}
	held, err := read()
	if err != nil {
		return bundle{}, err
	}
	if own := s.current.Load(); held == s.paired && !expired(own.certificate.Leaf) {
		return *own, nil
	}
	// No passphrase is asked for in vain.
	if best := held.best(); leaf.Judge(best) == leaf.Expired {
		return bundle{}, checkDates(best, held.place)
	}
	own, err := s.findKey(held)
	if err == nil {
		err = checkDates(own.certificate.Leaf, held.place)
	}
	if err != nil {
		return bundle{}, err
	}
	s.paired = held
	s.current.Store(&own)
	return own, nil
}

// locate sets place. A default identity that disappears is still looked for, so
// that the client does not turn anonymous.
func (s *source) locate() {
	f := s.flags
	if tokenuri.Is(f.key) {
		s.place = f.key
	}
	if s.place = cmp.Or(f.identity, f.cert, s.place); tokenuri.Is(s.place) || f.identity != "" || f.cert != "" {
		return
	}
	s.place = cmp.Or(cli.DefaultIdentity(), s.place)
	if folder := cli.SettingsFolder(); s.place == "" && f.command != "" && folder != "" {
		s.place = filepath.Join(folder, cli.IdentityFile)
		_ = os.MkdirAll(folder, 0o700) // If this fails, so does the command, which says why.
	}
}

// readCertificates returns the same holding for as long as nothing has changed.
// A token is slow, so it is read again only when its certificate has expired.
func (s *source) readCertificates() (*holding, error) {
	if tokenuri.Is(s.place) {
		if s.held != nil && !expired(s.held.best()) {
			return s.held, nil
		}
		held, err := s.certificatesFromToken()
		s.held = held
		return held, err
	}
	data, err := s.readFile(s.place)
	if err != nil {
		return nil, err
	}
	if s.held != nil && bytes.Equal(data, s.held.data) {
		return s.held, nil
	}
	held := &holding{place: s.place, data: data}
	held.contents, err = decodeUsable(s.place, data, func() (string, error) {
		held.encrypted = true
		return s.asker(s.place)()
	}, s.warnings)
	if err != nil {
		return nil, err
	}
	s.held = held
	return held, nil
}

// readFile reads a regular file afresh, and a pipe only once.
func (s *source) readFile(path string) ([]byte, error) {
	if data, known := s.pipes[path]; known {
		return slices.Clone(data), nil
	}
	data, err := pemfile.ReadFile(path)
	if err == nil && !canReread(path) {
		s.pipes[path] = slices.Clone(data)
	}
	return data, err
}

func canReread(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode().IsRegular() && !cli.IsDescriptor(path)
}

// asker gets the passphrase for the file at path. One that was typed or piped in
// is kept for the renewed file. Once a program has its identity it no longer
// asks, since it may be serving from the background.
func (s *source) asker(path string) askPassphrase {
	return func() (string, error) {
		file := s.flags.passphraseFile
		passphrase, known := s.passphrases[cmp.Or(file, path)]
		switch {
		case known:
			return passphrase, nil
		case file == "" && s.serving:
			return "", errors.New("a running program does not ask for it; start it again")
		}
		passphrase, err := cli.Secret(file, "Passphrase for "+path+": ", passphraseFlag)
		if err == nil && !canReread(file) {
			s.passphrases[cmp.Or(file, path)] = passphrase
		}
		return passphrase, err
	}
}
