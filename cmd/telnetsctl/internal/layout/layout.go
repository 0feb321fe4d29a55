// Package layout names the files that telnetsctl writes beside a configuration, other than those of the built-in CA.
package layout

import (
	"path/filepath"
)

// Names within the configuration's folder.
const (
	ServerCertificate = "server.crt"
	ServerKey         = "server.key"
	Rules             = "conf.d"
)

// SamePath reports whether two paths are spellings of one. The file need not exist, and no link is followed.
func SamePath(a, b string) bool {
	a, errA := filepath.Abs(a)
	b, errB := filepath.Abs(b)
	return errA == nil && errB == nil && a == b
}
