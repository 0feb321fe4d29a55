package conf

import "syscall"

// Source is a file or folder in one state. All but Path is zero if it was absent.
type Source struct {
	Path                string
	Device, Inode, Size uint64
	Changed             int64 // ctime, in nanoseconds since the epoch
}

// Examine returns the present state of what path leads to.
func Examine(path string) Source {
	var info syscall.Stat_t
	_ = syscall.Stat(path, &info) // it stays zero
	return sourceOf(path, &info)
}

func sourceOf(path string, info *syscall.Stat_t) Source {
	return Source{path, info.Dev, info.Ino, uint64(info.Size), info.Ctim.Nano()}
}

// WillRead adds files to Sources. It comes before the reading: the other way
// round, old content could pass for that of a file that has just replaced it.
func (c *Config) WillRead(paths ...string) {
	for _, path := range paths {
		c.Sources = append(c.Sources, Examine(path))
	}
}
