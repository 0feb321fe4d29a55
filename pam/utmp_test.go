package pam

import (
	"encoding/binary"
	"errors"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
)

func TestTheLogoutIsWrittenOnlyToAPlainFile(t *testing.T) {
	entry := make([]byte, utmpSize())
	binary.NativeEndian.PutUint16(entry, userProcess)
	copy(entry[utmpLine:], "pts/7")
	for name, c := range map[string]struct {
		makeWtmp func(file, wtmp string) error
		written  int
	}{
		"plain file":    {os.Rename, len(entry)},
		"symbolic link": {os.Symlink, 0},
		"hard link":     {os.Link, 0},
		"pipe":          {func(_, wtmp string) error { return unix.Mkfifo(wtmp, 0o600) }, 0},
	} {
		dir := t.TempDir()
		utmp, wtmp := filepath.Join(dir, "utmp"), filepath.Join(dir, "wtmp")
		file, err := os.Create(filepath.Join(dir, "file"))
		if err != nil {
			t.Fatal(err)
		}
		if err := errors.Join(os.WriteFile(utmp, entry, 0o600), c.makeWtmp(file.Name(), wtmp)); err != nil {
			t.Fatal(err)
		}
		clearUtmp(utmp, wtmp, "pts/7")
		if info, err := file.Stat(); err != nil || info.Size() != int64(c.written) {
			t.Errorf("%s: the file is %+v, %v; want %d bytes", name, info, err, c.written)
		}
		file.Close()
	}
}
