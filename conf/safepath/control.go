package safepath

import (
	"encoding/binary"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"syscall"

	"golang.org/x/sys/unix"
)

// This file judges who controls one folder, link or file.

// systemOwner is whoever owns /, and so could replace any program. That is not
// uid 0 in a user namespace that does not map root.
var systemOwner = sync.OnceValue(func() uint32 {
	var root syscall.Stat_t
	_ = syscall.Stat("/", &root) // The uid stays 0.
	return root.Uid
})

func trusted(uid uint32) bool { return uid == 0 || uid == self || uid == systemOwner() }

// A party is those to whom an entry of an access control list applies.
type party struct {
	kind uint16
	id   uint32
}

// The kinds of party and their rights have the values of Linux's access control lists.
const (
	oneUser     = 0x02
	owningGroup = 0x04
	oneGroup    = 0x08
	everyone    = 0x20

	mayRead   = 4
	mayWrite  = 2
	maySearch = 1
)

func (p party) String() string {
	switch p.kind {
	case oneUser:
		return describeUser(p.id)
	case oneGroup:
		return fmt.Sprintf("group %d", p.id)
	}
	return "every account"
}

type grant struct {
	party
	rights uint32
}

// grants lists the rights of all but the owner, from the access control list if there is one.
func (n *node) grants() []grant {
	mask := n.stat.Mode >> 3 & 7
	group, rest := party{oneGroup, n.stat.Gid}, grant{party{kind: everyone}, n.stat.Mode & 7}
	// A descriptor that was opened with O_PATH gives its attributes only by name.
	list := make([]byte, 4096)
	size, err := unix.Getxattr("/proc/self/fd/"+strconv.Itoa(n.fd), "system.posix_acl_access", list)
	if errors.Is(err, unix.ENOENT) {
		size, err = unix.Lgetxattr(n.path, "system.posix_acl_access", list)
	}
	if errors.Is(err, unix.ERANGE) {
		// A list that is too long to read may let anyone write and nobody read.
		return []grant{{rest.party, (mask | rest.rights) & mayWrite}}
	}
	if err != nil {
		return []grant{{group, mask}, rest}
	}
	var grants []grant
	for at := 4; at+8 <= size; at += 8 {
		entry := party{binary.LittleEndian.Uint16(list[at:]), binary.LittleEndian.Uint32(list[at+4:])}
		if entry.kind == owningGroup {
			entry = group
		}
		if entry.kind == oneUser || entry.kind == oneGroup {
			grants = append(grants, grant{entry, uint32(binary.LittleEndian.Uint16(list[at+2:])) & mask})
		}
	}
	return append(grants, rest)
}

// writers lists the strangers, other than its owner, who can write the node.
func (n *node) writers() []party {
	if n.stat.Mode&0o022 == 0 {
		return nil
	}
	var writers []party
	for _, g := range n.grants() {
		if g.rights&mayWrite != 0 && !n.harmless(g.party) {
			writers = append(writers, g.party)
		}
	}
	if len(writers) > 0 && n.isKubernetesVolume() {
		return nil
	}
	return writers
}

func (n *node) harmless(p party) bool {
	// Debian gives /usr/local, and with it the front of root's PATH, to this group.
	const staff = 50
	switch p.kind {
	case oneUser:
		return trusted(p.id)
	case oneGroup:
		// A umask of 002 is usual where each account has a group to itself.
		return p.id == 0 || p.id == selfGroup || p.id == staff && strings.HasPrefix(n.path+"/", "/usr/local/") ||
			isPrivateGroup(p.id, n.stat.Uid)
	}
	return false
}

// isKubernetesVolume recognises the top of a ConfigMap or a Secret, which has
// mode 0777 but is mounted read-only. A read-only mount alone would prove
// nothing: under ProtectSystem= it is read-only just for this process.
func (n *node) isKubernetesVolume() bool {
	var data unix.Stat_t
	var mount unix.Statfs_t
	return unix.Fstatat(n.fd, "..data", &data, unix.AT_SYMLINK_NOFOLLOW) == nil &&
		data.Mode&unix.S_IFMT == unix.S_IFLNK && trusted(data.Uid) &&
		unix.Fstatfs(n.fd, &mount) == nil && mount.Flags&unix.ST_RDONLY != 0
}

// permits reports whether all of a party certainly have a right to the node.
func (n *node) permits(who party, right uint32) bool {
	if who == (party{oneUser, n.stat.Uid}) {
		return true
	}
	all, asMember := true, false
	for _, g := range n.grants() {
		has := g.rights&right != 0
		if g.party == who && who.kind != everyone {
			return has
		}
		all = all && has
		asMember = asMember || has && g.kind == oneGroup && who.kind == oneUser && isMember(who.id, g.id)
	}
	return all || asMember
}

// controlFault says why strangers can change the node, if they can.
func (n *node) controlFault(writers []party) (f fault, found bool) {
	f.path = n.path
	if len(writers) > 0 {
		f.cause = fmt.Sprintf("others can write %s (mode %04o)", n.path, n.stat.Mode&0o777)
		if n.is(unix.S_IFDIR) {
			f.cause = fmt.Sprintf("others can replace files in %s (mode %04o)", n.path, n.stat.Mode&0o777)
		}
	}
	owned := !trusted(n.stat.Uid)
	if owned {
		f.cause = fmt.Sprintf("%s belongs to %s, who could change it", n.path, describeUser(n.stat.Uid))
		f.commands = []string{"chown " + caller() + " " + quote(n.path)}
	}
	// A group that was its owner's alone is a stranger once the owner has changed.
	if len(writers) > 0 || owned && n.stat.Mode&0o022 != 0 {
		f.commands = append(f.commands, "chmod go-w "+quote(n.path))
	}
	return f, f.cause != ""
}

// isShared reports whether a folder that strangers can write is safe for entries that are ours.
func (n *node) isShared(class Class) bool {
	// The logger's group can rename what is in /var/log, but that only moves logs among logs.
	const firstUserGroup = 1000
	return n.stat.Mode&unix.S_ISVTX != 0 ||
		class == Log && n.path == "/var/log" && n.stat.Mode&0o002 == 0 && n.stat.Gid < firstUserGroup
}

// plantedIn says why a stranger could have put the node into a shared folder, if one could.
func (n *node) plantedIn(folder *node) (f fault, who party, found bool) {
	owner := party{oneUser, n.stat.Uid}
	switch {
	case !trusted(n.stat.Uid) && n.is(unix.S_IFLNK):
		target, _ := n.target() // The refusal stands without it.
		cause := fmt.Sprintf("the link %s to %q belongs to %s", n.path, target, owner)
		return fault{path: n.path, cause: cause, ifMeant: "chown -h " + caller() + " " + quote(n.path)}, owner, true
	case !trusted(n.stat.Uid):
		f, _ = n.controlFault(nil)
		return f, owner, true
	case n.is(unix.S_IFLNK) && folder.stat.Mode&unix.S_ISVTX == 0:
		f, _ = folder.controlFault(folder.writers())
		return f, party{kind: everyone}, true
	case !n.is(unix.S_IFDIR) && n.stat.Nlink > 1 && n.stat.Mode&0o226 != 0o004:
		// The exception is for Nix, whose store links equal files that all can read and none can write.
		cause := n.path + " is a hard link in a folder where others can make one"
		unlink := fmt.Sprintf("cp -p %s %[1]s.new && mv %[1]s.new %[1]s", quote(n.path))
		return fault{path: n.path, cause: cause, ifMeant: unlink}, party{kind: everyone}, true
	}
	return fault{}, party{}, false
}
