package safepath

import (
	"cmp"
	"fmt"
	"os"
	"slices"
	"strings"

	"telnetsd/conf/text"
)

// Only /etc/passwd and /etc/group are asked: a directory may hang, and whoever is
// not found here gets fewer rights, not more.

// The columns of /etc/group.
const (
	nameColumn    = 0
	idColumn      = 2
	membersColumn = 3
)

// groupRows returns the lines of /etc/group for a gid.
func groupRows(gid uint32) (found [][]string) {
	data, _ := os.ReadFile("/etc/group") // Without the file nobody is found.
	want := fmt.Sprint(gid)
	for line := range strings.Lines(string(data)) {
		fields := strings.Split(strings.TrimSpace(line), ":")
		if len(fields) > membersColumn && fields[idColumn] == want {
			found = append(found, fields)
		}
	}
	return found
}

// userName returns the name of a local account, or "".
func userName(uid uint32) string {
	return cmp.Or(text.LocalPasswd().Find(fmt.Sprint(uid), func(a text.Account) bool { return a.UID == uid })...).Name
}

func describeUser(uid uint32) string {
	if name := userName(uid); name != "" {
		return fmt.Sprintf("uid %d (%s)", uid, name)
	}
	return fmt.Sprintf("uid %d", uid)
}

// members names the local accounts in a group.
func members(gid uint32) []string {
	var names []string
	for _, a := range text.LocalPasswd().Find(fmt.Sprint(gid), func(a text.Account) bool { return a.GID == gid }) {
		names = append(names, a.Name)
	}
	for _, row := range groupRows(gid) {
		names = append(names, strings.FieldsFunc(row[membersColumn], func(r rune) bool { return r == ',' })...)
	}
	return names
}

func isMember(uid, gid uint32) bool { return slices.Contains(members(gid), userName(uid)) }

// isPrivateGroup reports whether the group is the one that was made for this
// account alone: it has the account's name or, in a directory, its number.
func isPrivateGroup(gid, uid uint32) bool {
	name, groups := userName(uid), groupRows(gid)
	if len(groups) == 0 {
		return name == "" && gid == uid
	}
	isOther := func(member string) bool { return member != name }
	return groups[0][nameColumn] == name && !slices.ContainsFunc(members(gid), isOther)
}
