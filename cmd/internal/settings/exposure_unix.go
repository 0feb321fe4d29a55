//go:build unix

package settings

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"

	"telnetsd/cmd/internal/cli"
)

// maxLinks bounds the links that one path may pass through.
const maxLinks = 40

// exposure returns how a user other than this one and root could change the open
// file, or make its path lead to another. It returns nil if none could.
func exposure(path string, opened fs.FileInfo) error {
	if opened.Mode()&(fs.ModeSocket|fs.ModeCharDevice) == 0 {
		if err := writers(path, opened); err != nil {
			return err
		}
	}
	if cli.IsDescriptor(path) {
		return nil
	}
	if !filepath.IsAbs(path) {
		folder, err := os.Getwd()
		if err != nil {
			return err
		}
		path = folder + "/" + path // Joining would resolve ".." before the links.
	}
	reached, links := "/", 0
	for rest := strings.Split(path, "/"); len(rest) > 0; {
		next := filepath.Join(reached, rest[0])
		rest = rest[1:]
		info, err := os.Lstat(next)
		if err == nil {
			err = writers(next, info)
		}
		if err != nil {
			return err
		}
		if info.Mode()&fs.ModeSymlink == 0 {
			reached = next
			continue
		}
		target, err := os.Readlink(next)
		if links++; err != nil || links > maxLinks {
			return fmt.Errorf("the link %s cannot be followed; name the file itself with --config", next)
		}
		if filepath.IsAbs(target) {
			reached = "/"
		}
		rest = append(strings.Split(target, "/"), rest...)
	}
	return nil
}

// writers judges one file, folder or link. Others may write in a sticky folder,
// since they cannot replace an entry that is not theirs.
func writers(path string, info fs.FileInfo) error {
	const byGroup, byAll fs.FileMode = 0o020, 0o002
	stat, ok := info.Sys().(*syscall.Stat_t)
	switch mode := info.Mode(); {
	case !ok || stat.Uid != 0 && int(stat.Uid) != os.Geteuid():
		return fmt.Errorf("%s belongs to another user; copy the file to a folder of your own", path)
	case mode&fs.ModeSymlink != 0, mode.IsDir() && mode&fs.ModeSticky != 0:
	case mode&byAll != 0, mode&byGroup != 0 && !isPrivateGroup(stat.Gid):
		return fmt.Errorf("others can write to %s; run: chmod go-w %[1]s", path)
	}
	return nil
}

// isPrivateGroup reports whether a group has the user's name and nobody else in it.
// Systems that give each user such a group often make new files writable by it.
func isPrivateGroup(gid uint32) bool {
	uid, group := strconv.Itoa(os.Geteuid()), strconv.FormatUint(uint64(gid), 10)
	name := ""
	for _, account := range entries("/etc/passwd") {
		if account[3] == group {
			if account[2] != uid {
				return false
			}
			name = account[0]
		}
	}
	for _, entry := range entries("/etc/group") {
		if entry[2] == group {
			return uid != "0" && entry[0] == name && (entry[3] == "" || entry[3] == name)
		}
	}
	return false
}

// entries returns those lines of a system table that have at least four fields.
func entries(path string) (found [][]string) {
	table, _ := os.ReadFile(path)
	for line := range strings.SplitSeq(string(table), "\n") {
		if fields := strings.Split(line, ":"); len(fields) >= 4 {
			found = append(found, fields)
		}
	}
	return found
}
