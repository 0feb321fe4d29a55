package crl

import (
	"bytes"
	"crypto/sha256"
	"crypto/x509"
	"fmt"
	"io"
	"os"
	"runtime"
	"slices"
	"syscall"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"telnetsd/conf/safepath"
)

// Every connection reads the CRLs of its CA, and most of the cost of a large one is
// memory to decode and verify it in. The cache keeps the verified DER, which
// later connections map and share.
//
// It cannot give a stale answer, because an entry counts only if its key is the
// hash of the file's present bytes, the present issuers and this very program;
// dates are judged afresh. Nobody else can forge one, because the folder must be
// this uid's alone. Whatever goes wrong, the file is simply verified again.
const (
	cacheFolder = "crl-cache"
	// Smaller files are verified about as quickly as they are looked up.
	minCached = 128 << 10
	// maxCacheSize bounds the folder, which is usually in memory.
	maxCacheSize = 64 << 20
	cacheWait    = time.Second
)

// ReadFile is Read for a file that only root or the caller can write. If
// stateDir exists, large CRLs are cached below it. Errors name the file.
func ReadFile(path string, issuers []*x509.Certificate, stateDir string) ([]*List, error) {
	file, err := safepath.Open(path, safepath.Policy, MaxSize)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	var slot *cacheSlot
	if file.Size >= minCached {
		// A state folder that hangs must not make the CRL unreadable.
		slot, _ = safepath.Within(cacheWait, stateDir+"/"+cacheFolder, func() (*cacheSlot, error) {
			return openSlot(stateDir, path, issuers), nil
		})
	}
	if slot != nil {
		defer slot.folder.Close()
		if crls := slot.load(slot.key(io.NewSectionReader(file, 0, MaxSize+1))); crls != nil {
			return crls, nil
		}
	}
	data, err := file.ReadAll()
	if err != nil {
		return nil, err
	}
	var key []byte
	if slot != nil {
		// The file may have changed since it was hashed.
		key = slot.key(bytes.NewReader(data))
	}
	crls, err := Read(data, issuers)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if slot != nil {
		slot.store(key, crls)
	}
	return crls, nil
}

// cacheSlot is the one entry for a CRL's path: the key, a length, and then for
// each CRL the index of its issuer, its count and its DER.
type cacheSlot struct {
	folder  *safepath.Folder
	name    string
	program string
	issuers []*x509.Certificate
}

func openSlot(stateDir, path string, issuers []*x509.Certificate) *cacheSlot {
	var program syscall.Stat_t
	if syscall.Stat("/proc/self/exe", &program) != nil {
		return nil
	}
	state, err := safepath.OpenFolder(stateDir, safepath.State)
	if err != nil {
		return nil
	}
	defer state.Close()
	// MakeSub refuses a link, which matters since store empties the folder.
	folder, err := state.MakeSub(cacheFolder, 0o700)
	if err != nil {
		return nil
	}
	info, err := folder.Stat(".")
	if err != nil || int(info.Uid) != os.Geteuid() || info.Mode&0o077 != 0 {
		folder.Close()
		return nil
	}
	return &cacheSlot{
		folder, fmt.Sprintf("%x", sha256.Sum256([]byte(path))),
		fmt.Sprint(program.Dev, program.Ino, program.Size, program.Mtim), issuers,
	}
}

// key is nil if content cannot be read, and then fits no entry.
func (s *cacheSlot) key(content io.Reader) []byte {
	hash := sha256.New()
	fmt.Fprintln(hash, s.program, len(s.issuers))
	for _, issuer := range s.issuers {
		hash.Write(issuer.Raw)
	}
	if _, err := io.Copy(hash, content); err != nil {
		return nil
	}
	return hash.Sum(nil)
}

// mapping is unmapped once no CRL refers to it. The file behind it never
// changes: store only ever renames another over it.
type mapping struct{ data []byte }

// load returns the CRLs of the slot's entry, or nil unless that is whole and has this key.
func (s *cacheSlot) load(key []byte) (crls []*List) {
	file, err := s.folder.Open(s.name, safepath.State, maxCacheSize)
	if err != nil {
		return nil
	}
	defer file.Close()
	data, err := syscall.Mmap(file.Fd(), 0, int(file.Size), syscall.PROT_READ, syscall.MAP_SHARED)
	if err != nil {
		return nil
	}
	m := &mapping{data}
	runtime.AddCleanup(m, func(data []byte) { _ = syscall.Munmap(data) }, data)
	defer runtime.KeepAlive(m)
	entry := cryptobyte.String(m.data)
	var stored []byte
	var length uint32
	if !entry.ReadBytes(&stored, sha256.Size) || !bytes.Equal(stored, key) ||
		!entry.ReadUint32(&length) || int(length) != len(entry) {
		return nil
	}
	for !entry.Empty() {
		var issuer, count uint32
		var der cryptobyte.String
		if !entry.ReadUint32(&issuer) || !entry.ReadUint32(&count) || !entry.ReadASN1Element(&der, asn1.SEQUENCE) {
			return nil
		}
		parsed, err := parse(der)
		if err != nil || int(issuer) >= len(s.issuers) {
			return nil
		}
		parsed.Issuer, parsed.Count, parsed.mapping = s.issuers[issuer], int(count), m
		crls = append(crls, &parsed.List)
	}
	return crls
}

// store leaves the work to whoever is at it already.
func (s *cacheSlot) store(key []byte, crls []*List) {
	lock, err := s.folder.OpenFile(".", os.O_RDONLY, 0)
	if err != nil {
		return
	}
	defer lock.Close()
	if syscall.Flock(int(lock.Fd()), syscall.LOCK_EX|syscall.LOCK_NB) != nil {
		return
	}
	entry := cryptobyte.NewBuilder(key)
	entry.AddUint32LengthPrefixed(func(entry *cryptobyte.Builder) {
		for _, one := range crls {
			entry.AddUint32(uint32(slices.Index(s.issuers, one.Issuer)))
			entry.AddUint32(uint32(one.Count))
			entry.AddBytes(one.der)
		}
	})
	if data, err := entry.Bytes(); err == nil && s.makeRoom(lock, len(data)) {
		_ = s.folder.Replace(s.name, data, 0o600) // Without the entry, the next reader verifies the file again.
	}
}

// makeRoom removes the slot's old entry, and every other that would not fit
// beside a new one of that size.
func (s *cacheSlot) makeRoom(folder *os.File, size int) bool {
	names, err := folder.Readdirnames(0)
	if err != nil || size > maxCacheSize {
		return false
	}
	room := int64(maxCacheSize - size)
	for _, name := range names {
		if info, err := s.folder.Stat(name); err == nil && name != s.name && info.Size <= room {
			room -= info.Size
		} else if s.folder.Remove(name) != nil {
			return false
		}
	}
	return true
}
