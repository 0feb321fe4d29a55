package safepath

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"testing"
)

func TestCreateOverwritesNothing(t *testing.T) {
	dir := t.TempDir()
	file, link := filepath.Join(dir, "file"), filepath.Join(dir, "link")
	if err := errors.Join(Create(file, []byte("old"), 0o600), os.Symlink("absent", link)); err != nil {
		t.Fatal(err)
	}
	for _, path := range []string{file, link} {
		if err := Create(path, []byte("new"), 0o600); !errors.Is(err, fs.ErrExist) {
			t.Errorf("%s: got %v, want ErrExist", path, err)
		}
	}
	if data, _ := os.ReadFile(file); string(data) != "old" {
		t.Errorf("the file holds %q", data)
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 2 {
		t.Errorf("left behind: %v", entries)
	}
}

func TestReplaceLeavesAnOpenReaderItsFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "file")
	if err := Replace(path, []byte("old"), 0o600); err != nil {
		t.Fatal(err)
	}
	reader, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer reader.Close()
	if err := Replace(path, []byte("new"), 0o600); err != nil {
		t.Fatal(err)
	}
	seen, _ := io.ReadAll(reader)
	if now, _ := os.ReadFile(path); string(seen) != "old" || string(now) != "new" {
		t.Errorf("the reader saw %q, and the file holds %q", seen, now)
	}
}
