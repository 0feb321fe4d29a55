package safepath

import (
	"errors"
	"strings"
	"syscall"

	"golang.org/x/sys/unix"
)

// A node is an open file, folder or link.
type node struct {
	fd   int
	path string // absolute, and through no link
	stat syscall.Stat_t
}

// openAt opens one name in a folder, and follows no link.
func (n *node) openAt(name string, flags int, mode uint32) (node, error) {
	return openNode(n.fd, name, n.join(name), flags|unix.O_NOFOLLOW, mode)
}

func openNode(folder int, name, path string, flags int, mode uint32) (node, error) {
	for {
		fd, err := unix.Openat(folder, name, flags|unix.O_CLOEXEC|unix.O_NOCTTY, mode)
		if errors.Is(err, unix.EINTR) {
			continue
		}
		if err != nil {
			return node{fd: -1}, err
		}
		opened := node{fd: fd, path: path}
		if err := syscall.Fstat(fd, &opened.stat); err != nil {
			opened.close()
			return opened, err
		}
		return opened, nil
	}
}

func (n *node) join(name string) string {
	switch {
	case name == ".":
		return n.path
	case name == "..":
		return n.path[:max(1, strings.LastIndexByte(n.path, '/'))]
	case n.path == "/":
		return "/" + name
	}
	return n.path + "/" + name
}

func (n *node) close() {
	if n.fd >= 0 {
		_ = unix.Close(n.fd)
		n.fd = -1
	}
}

func (n *node) is(kind uint32) bool { return n.stat.Mode&unix.S_IFMT == kind }

// target returns where a link leads.
func (n *node) target() (string, error) {
	buffer := make([]byte, unix.PathMax)
	size, err := unix.Readlinkat(n.fd, "", buffer)
	return string(buffer[:max(size, 0)]), err
}
