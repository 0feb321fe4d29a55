package settings

import (
	"flag"
	"io"
	"reflect"

	"telnetsd/cmd/internal/identity"
	"telnetsd/iac/client"
)

// Cache holds what the hosts of one program share, so that a file which is a
// pipe is read once and a passphrase is asked for once. The zero value is empty.
// It is for the program's start, and is not safe for concurrent use.
type Cache struct {
	files      map[string]*file // by the value of --config
	identities []cachedIdentity
}

type cachedIdentity struct {
	flags   identity.Flags
	options client.Options
}

func (c *Cache) file(path string, spare *flag.FlagSet) (*file, error) {
	if known := c.files[path]; known != nil {
		return known, nil
	}
	loaded, err := load(path, spare)
	if c.files == nil {
		c.files = map[string]*file{}
	}
	c.files[path] = loaded
	return loaded, err
}

func (c *Cache) identity(flags identity.Flags, warnings io.Writer) (client.Options, error) {
	for _, known := range c.identities {
		if reflect.DeepEqual(known.flags, flags) {
			return known.options, nil
		}
	}
	options, err := flags.Options(warnings)
	if err == nil {
		c.identities = append(c.identities, cachedIdentity{flags, options})
	}
	return options, err
}
