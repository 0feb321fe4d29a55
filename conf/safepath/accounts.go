package safepath

import (
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
)

// The columns of /etc/passwd and /etc/group. Only these local files are asked:
// a directory may hang, and whoever is not found here gets fewer rights, not more.
const (
	nameColumn    = 0
	idColumn      = 2
	primaryColumn = 3
	membersColumn = 3
)

// rows returns the lines of an account file that have this id in a column.
func rows(file string, column int, id uint32) [][]string {
	data, _ := os.ReadFile(file) // Without the file nobody is found.
	var found [][]string
	want := strconv.FormatUint(uint64(id), 10)
	for line := range strings.Lines(string(data)) {
		fields := strings.Split(strings.TrimSpace(line), ":")
		if len(fields) > membersColumn && fields[column] == want {
			found = append(found, fields)
		}
	}
	return found
}

func userName(uid uint32) string {
	if found := rows("/etc/passwd", idColumn, uid); len(found) > 0 {
		return found[0][nameColumn]
	}
	return ""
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
	for _, row := range rows("/etc/passwd", primaryColumn, gid) {
		names = append(names, row[nameColumn])
	}
	for _, row := range rows("/etc/group", idColumn, gid) {
		names = append(names, strings.FieldsFunc(row[membersColumn], func(r rune) bool { return r == ',' })...)
	}
	return names
}

func isMember(uid, gid uint32) bool { return slices.Contains(members(gid), userName(uid)) }

// isPrivateGroup reports whether the group is the one that was made for this
// account alone: it has the account's name or, in a directory, its number.
func isPrivateGroup(gid, uid uint32) bool {
	name, groups := userName(uid), rows("/etc/group", idColumn, gid)
	if len(groups) == 0 {
		return name == "" && gid == uid
	}
	isOther := func(member string) bool { return member != name }
	return groups[0][nameColumn] == name && !slices.ContainsFunc(members(gid), isOther)
}
