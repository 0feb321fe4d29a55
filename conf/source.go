package conf

import (
	"syscall"

	"telnetsd/conf/safepath"
)

// Source is a file or folder that a configuration is read from, in one state. All but
// Path is zero if it was absent or did not answer.
type Source struct {
	Path                string
	Device, Inode, Size uint64
	Changed             int64 // ctime, in nanoseconds since the epoch
}

// Examine returns the present state of what path leads to. It waits for as long as the
// file system does, so a caller that must go on puts it inside safepath.Within.
func Examine(path string) Source {
	var info syscall.Stat_t
	_ = syscall.Stat(path, &info) // it stays zero
	return sourceOf(path, &info)
}

// examineInTime is Examine with a bound on the wait.
func examineInTime(path string) Source {
	state, _ := safepath.Within(safepath.MaxWait, path, func() (Source, error) { return Examine(path), nil })
	state.Path = path // The read that follows reports a file that does not answer.
	return state
}

func sourceOf(path string, info *syscall.Stat_t) Source {
	return Source{path, info.Dev, info.Ino, uint64(info.Size), info.Ctim.Nano()}
}

// WillRead adds files to Sources. It comes before the reading: the other way
// round, old content could pass for that of a file that has just replaced it.
func (c *Config) WillRead(paths ...string) {
	for _, path := range paths {
		c.Sources = append(c.Sources, examineInTime(path))
	}
}
