package text

import (
	"errors"
	"fmt"
	"strings"
)

// CheckAccountName refuses text that login or NSS could take for an option, a
// uid or a path. Every name passes through it, whether it comes from a rule, a
// certificate, a client or a prompt.
func CheckAccountName(name string) error {
	const maxLength = 255 // LOGIN_NAME_MAX, less its NUL
	switch {
	case name == "":
		return errors.New("an account name cannot be empty")
	case strings.Trim(name, "0123456789") == "":
		return errors.New("an account is given by name, not by number")
	case name[0] == '-' || name[0] == '+' || name == "." || name == "..":
		return errors.New("an account name cannot start with - or +, or be only dots")
	case len(name) > maxLength || Printable(name) != name || strings.ContainsAny(name, " /:,*"):
		return fmt.Errorf("an account name has at most %d printable bytes, and no space or any of /:,*", maxLength)
	}
	return nil
}
