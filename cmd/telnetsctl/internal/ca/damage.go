package ca

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"time"

	"telnetsd/conf/safepath"
)

// DamageCure says how to get an index that can be read.
const DamageCure = "put a backup of the index in its place if you have one; with or without it, then run telnetsctl restore --crl FILE with the newest ca.crl"

const (
	// reserveMargin is the room for about a thousand more revocations than the last CRL had.
	reserveMargin = 64 << 10
	// damagedMark stands between the name of an index that was set aside and the time of that.
	damagedMark = ".damaged-"
	// maxFolderEntries bounds the search for such an index.
	maxFolderEntries = 10_000
)

// entryText matches one entry of an index, since no name has a brace.
var entryText = regexp.MustCompile(`\{[^{}]*\}`)

// salvage returns an index with each entry that is still whole in a damaged one.
func salvage(data []byte) index {
	rest := index{Format: format, Certificates: []Entry{}}
	for _, text := range entryText.FindAll(data, -1) {
		var entry Entry
		if json.Unmarshal(text, &entry) == nil && entry.hasSerial() && (entry.Kind == Client || entry.Kind == Server) {
			rest.Certificates = append(rest.Certificates, entry)
		}
	}
	return rest
}

// Damage returns why the index could not be read, or nil. With damage, Entries may lack any certificate.
func (a *Authority) Damage() error {
	return a.damage
}

// indexIsWithheld reports whether the index may well be whole, and only could not be read. Its error has the cure.
func (a *Authority) indexIsWithheld() bool {
	return errors.Is(a.damage, fs.ErrPermission) || errors.Is(a.damage, safepath.ErrUnsafe) ||
		errors.Is(a.damage, safepath.ErrNoAnswer)
}

// SetAside returns the path of a damaged index that Recover has replaced, or "" if none is kept.
// While there is one, Entries may lack certificates.
func (a *Authority) SetAside() string {
	folder, name, err := safepath.OpenParent(a.path(indexFile), safepath.Policy)
	if err != nil {
		return ""
	}
	defer folder.Close()
	names, _ := folder.List(maxFolderEntries) // The names that were read still count.
	for _, other := range names {
		if strings.HasPrefix(other, name+damagedMark) {
			return folder.Join(other)
		}
	}
	return ""
}

// setIndexAside keeps a damaged index under another name, so that a new one can be written.
func (a *Authority) setIndexAside(now time.Time) (warning string, _ error) {
	folder, name, err := safepath.OpenParent(a.path(indexFile), safepath.Policy)
	if err != nil {
		return "", err
	}
	defer folder.Close()
	kept := name + damagedMark + now.UTC().Format("20060102-150405.000000000")
	warning = "the index was made anew and may lack certificates, which revoke then knows only by file or serial"
	if err := folder.Rename(name, kept); err == nil {
		warning += "; the damaged one is kept as " + filepath.Join(a.path(Folder), kept)
	} else if !errors.Is(err, fs.ErrNotExist) {
		return "", err
	}
	a.damage = nil
	return warning, nil
}

// writeCRL replaces the CRL. On a full disk it takes the room of the reserve, which it then tries to set aside again.
func (a *Authority) writeCRL(data []byte) error {
	folder, name, err := safepath.OpenParent(a.path(reserveFile), safepath.Policy)
	if err != nil {
		return err
	}
	defer folder.Close()
	err = safepath.Replace(a.path(CRLFile), data, 0o644)
	if (errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT)) && folder.Remove(name) == nil {
		err = safepath.Replace(a.path(CRLFile), data, 0o644)
	}
	if err != nil {
		return fmt.Errorf("the CRL is as it was: %w", err)
	}
	if state, err := folder.Stat(name); err == nil && state.Size >= int64(len(data)+reserveMargin/2) {
		return nil
	}
	// A file system that compresses would keep no room for zeros. A disk that is nearly full gets a smaller reserve.
	filling := make([]byte, len(data)+reserveMargin)
	_, _ = rand.Read(filling)
	for size := len(filling); size >= len(data) && folder.Replace(name, filling[:size], 0o600) != nil; {
		size /= 2
	}
	return nil
}
