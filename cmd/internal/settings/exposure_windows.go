package settings

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// exposure returns nil for a file in the user's profile, which Windows closes to
// other users. Elsewhere, folders are open to them by default.
func exposure(path string, _ fs.FileInfo) error {
	path, _ = filepath.EvalSymlinks(path)
	path, _ = filepath.Abs(path)
	for _, variable := range []string{"USERPROFILE", "AppData"} {
		if inside, err := filepath.Rel(os.Getenv(variable), path); err == nil && filepath.IsLocal(inside) {
			return nil
		}
	}
	return errors.New("it is outside your profile; move it to the settings folder")
}
