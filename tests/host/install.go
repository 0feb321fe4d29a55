package host

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"sync"

	"telnetsd/tests/kit/tree"
)

// Install puts the product in /usr/local, as `make install` does there, and
// starts nothing.
func (h *Host) Install() error {
	archive, err := staged()
	if err != nil {
		return err
	}
	cmd := h.Command("sh", "-ec", `tar -x --no-overwrite-dir -C /
		systemd-sysusers telnetsd.conf
		systemd-tmpfiles --create telnetsd.conf
		journalctl --update-catalog
		systemctl daemon-reload`)
	cmd.Stdin = bytes.NewReader(archive)
	_, err = output(cmd)
	return err
}

// staged returns a tar archive of `make install`, from the tree as it was at
// the first call.
var staged = sync.OnceValues(func() ([]byte, error) {
	root, err := tree.Root()
	if err != nil {
		return nil, err
	}
	// Each checkout keeps its own programs, so that none has to link them again.
	key := sha256.Sum256([]byte(root))
	bin := fmt.Sprintf("bin-%x", key[:6])
	lock, err := lockCache(bin)
	if err != nil {
		return nil, err
	}
	defer lock.Close()
	dir, err := os.MkdirTemp("", "telnetsd-stage-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	install := exec.Command("make", "-C", root, "install", "PREFIX=/usr/local", "DESTDIR="+dir, "BIN="+filepath.Join(cacheDir, bin))
	if _, err := output(install); err != nil {
		return nil, err
	}
	return exec.Command("tar", "-c", "-C", dir, ".").Output()
})
