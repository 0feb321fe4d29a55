package netkit

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"

	"telnetsd/conf"
	"telnetsd/conf/dn"
	"telnetsd/conf/text"
)

// User is a line of ssl.users.
type User struct {
	Position conf.Position
	Accounts []string
	Subject  dn.Name
}

// ParseUsers reads the lines "account,account:SUBJECT" of an ssl.users file,
// and returns a fault for each line that is neither that, blank nor a comment.
func ParseUsers(path string, data []byte) (users []User, faults []conf.Diagnostic) {
	data, err := text.Decode(data)
	if inLine, ok := errors.AsType[*text.Error](err); ok {
		return nil, []conf.Diagnostic{{Position: conf.Position{File: path, Line: inLine.Line}, Message: inLine.Cause}}
	}
	if err != nil {
		return nil, []conf.Diagnostic{{Position: conf.Position{File: path}, Message: err.Error()}}
	}
	at := conf.Position{File: path}
	// Accents are composed, as in HCL and in nearly every certificate.
	for line := range strings.Lines(norm.NFC.String(string(data))) {
		at.Line++
		line = strings.TrimSpace(line)
		if line == "" || line[0] == '#' {
			continue
		}
		user, err := parseUser(line)
		if err != nil {
			faults = append(faults, conf.Diagnostic{Position: at, Message: err.Error()})
			continue
		}
		user.Position = at
		users = append(users, user)
	}
	return users, faults
}

func parseUser(line string) (user User, err error) {
	accounts, subject, found := strings.Cut(line, ":")
	if !found {
		return User{}, errors.New("there is no colon; write the line as ann,deploy:/C=US/O=Acme/CN=ann")
	}
	for account := range strings.SplitSeq(accounts, ",") {
		account = strings.TrimSpace(account)
		if account == "" || slices.Contains(user.Accounts, account) {
			continue
		}
		if err := conf.CheckAccountName(account); err != nil {
			return User{}, fmt.Errorf("account %.60q: %w", account, err)
		}
		user.Accounts = append(user.Accounts, account)
	}
	user.Subject, err = dn.Parse(subject)
	if err != nil {
		return User{}, fmt.Errorf("subject: %w", err)
	}
	return user, nil
}
