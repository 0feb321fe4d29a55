// Package candidate loads a configuration that is not live: the present one with some files
// replaced, or one in a repository's checkout. The server's own decoder reads it, and no file
// of the server's is changed.
package candidate

import (
	"fmt"
	"path/filepath"
	"strings"

	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/conf"
	"telnetsd/conf/crl"
	"telnetsd/conf/safepath"
)

// Edit holds the new content of files, by their absolute paths. An empty content is a removal.
type Edit map[string][]byte

// ReadEdit reads each of the files for the place with the same index.
// A place that is not absolute starts at the folder of the main file, config.
func ReadEdit(config string, files, places []string) (Edit, error) {
	if len(files) != len(places) {
		return nil, failure.Usagef("each --with needs one --as")
	}
	edit := Edit{}
	for i, place := range places {
		if !filepath.IsAbs(place) {
			place = filepath.Join(filepath.Dir(config), place)
		}
		place, err := filepath.Abs(place)
		if err != nil {
			return nil, err
		}
		if _, twice := edit[place]; twice {
			return nil, failure.Usagef("--as names %s twice", place)
		}
		if edit[place], err = safepath.Read(files[i], safepath.Argument, sizeLimit(place)); err != nil {
			return nil, fmt.Errorf("--with: %w", err)
		}
	}
	return edit, nil
}

// sizeLimit is the most that the server would read of a file with this name. No file is larger than a CRL.
func sizeLimit(path string) int64 {
	if strings.HasSuffix(path, ".hcl") {
		return conf.MaxSize
	}
	return crl.MaxSize
}
