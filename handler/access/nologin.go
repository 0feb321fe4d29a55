package access

import (
	"errors"
	"io"
	"os"
)

// maxNotice bounds the text of a nologin file.
const maxNotice = 4 << 10

// Nologin returns the file that bars logins, if there is one, and its text.
// login skips this check when it is told that the user is authenticated.
func Nologin() (path, text string) {
	for _, path := range []string{"/run/nologin", "/etc/nologin"} {
		file, err := os.Open(path)
		if errors.Is(err, os.ErrNotExist) {
			continue
		}
		if err != nil {
			return path, ""
		}
		notice, _ := io.ReadAll(io.LimitReader(file, maxNotice)) // the file counts even without its text
		_ = file.Close()
		return path, string(notice)
	}
	return "", ""
}
