package directory

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"telnetsd/pam"
)

// Reconsider is asked when NSS has not shown an account in any of the groups, or has left
// the question unanswered. It decides the groups of /etc/group by that file alone. For
// the others it returns an error, as from Doubt, if "no" is not to be believed.
func Reconsider(account pam.Account, groups []string, unanswered bool) (member bool, _ error) {
	local, err := pam.Groups.Entries("files", groups...)
	if err != nil {
		return false, err
	}
	member, remote := inLocalGroups(account, groups, local)
	switch {
	case member, len(remote) == 0:
		return member, nil
	case unanswered:
		return false, fmt.Errorf("%w: getent failed, or took too long", pam.ErrDirectoryDown)
	case Doubt(pam.Groups, "") == nil: // This is the usual case, and it takes the fewest questions.
		return false, nil
	}
	var doubts []error
	if !pam.IsLocal(account.Name) {
		doubts = append(doubts, Doubt(pam.Accounts, account.Name))
	}
	for _, group := range remote {
		doubts = append(doubts, Doubt(pam.Groups, group))
	}
	doubt := gravest(doubts)
	// An sssd that has one of the groups has not lost both its server and its cache.
	if errors.Is(doubt, pam.ErrDirectoryUnsure) && pam.SSSDKnowsGroup(remote) {
		return false, nil
	}
	return false, doubt
}

// inLocalGroups reports whether one of the lines of /etc/group has the account, and
// returns the groups for which there is no line.
func inLocalGroups(account pam.Account, groups, lines []string) (member bool, remote []string) {
	remote = slices.Clone(groups)
	for _, line := range lines {
		fields := strings.SplitN(line, ":", 4)
		if len(fields) < 4 {
			continue
		}
		primary := fields[2] == strconv.FormatUint(uint64(account.GID), 10)
		member = member || primary || slices.Contains(strings.Split(fields[3], ","), account.Name)
		remote = slices.DeleteFunc(remote, func(name string) bool { return name == fields[0] })
	}
	return member, remote
}
