package access

import (
	"errors"
	"io"
	"io/fs"
	"os"

	"telnetsd/conf/safepath"
)

// maxNotice bounds the text of a nologin file.
const maxNotice = 4 << 10

// Nologin returns the file that bars logins, if there is one, and its text.
// login skips this check when it is told that the user is authenticated.
func Nologin() (path, text string) {
	for _, path := range []string{"/run/nologin", "/etc/nologin"} {
		if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
			continue
		}
		// The file bars logins even if its text cannot be read.
		file, err := safepath.Open(path, safepath.Shown, safepath.NoLimit)
		if err != nil {
			return path, ""
		}
		notice, _ := io.ReadAll(io.NewSectionReader(file, 0, maxNotice))
		file.Close()
		return path, string(notice)
	}
	return "", ""
}
