// Package cli holds the command-line habits that telnets, telnets-web and
// telnetsctl share. It is not a public API.
package cli

import (
	"errors"
	"flag"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// NewFlagSet returns a flag set that prints nothing and never exits.
func NewFlagSet() *flag.FlagSet {
	flags := flag.NewFlagSet("", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	return flags
}

// Parse reads flags wherever they stand, up to "--", and returns the other arguments.
func Parse(flags *flag.FlagSet, args []string) (operands []string, err error) {
	for {
		rest, err := ParseLeading(flags, args)
		if err != nil {
			return nil, err
		}
		if len(rest) == 0 || endsFlags(flags, args[:len(args)-len(rest)]) {
			return append(operands, rest...), nil
		}
		operands, args = append(operands, rest[0]), rest[1:]
	}
}

// endsFlags reports whether parsed ends in a "--" that is not a flag's value.
func endsFlags(flags *flag.FlagSet, parsed []string) bool {
	for i := 0; i < len(parsed); i++ {
		if parsed[i] == "--" {
			return true
		}
		// "--name=value" is not found, and takes no further argument.
		if f := flags.Lookup(strings.TrimLeft(parsed[i], "-")); f != nil {
			if _, isSwitch := f.Value.(interface{ IsBoolFlag() bool }); !isSwitch {
				i++
			}
		}
	}
	return false
}

// ParseLeading reads the flags before the first other argument, and returns
// the rest. Its errors spell a flag as the help does.
func ParseLeading(flags *flag.FlagSet, args []string) ([]string, error) {
	err := flags.Parse(args)
	if err == nil || errors.Is(err, flag.ErrHelp) {
		return flags.Args(), err
	}
	for _, wording := range [][2]string{
		{"flag provided but not defined: -", "unknown flag "},
		{"flag needs an argument: -", "a value must follow "},
		{" for flag -", " for "},
	} {
		if before, after, found := strings.Cut(err.Error(), wording[0]); found {
			name, _, _ := strings.Cut(after, ":")
			return nil, errors.New(HidePasswords(before) + wording[1] + dashes(name) + after)
		}
	}
	return nil, err
}

var urlPassword = regexp.MustCompile(`(//[^/:@\s]*:).*@`)

// HidePasswords returns text without the password of a URL in it.
func HidePasswords(text string) string { return urlPassword.ReplaceAllString(text, "${1}...@") }

func dashes(name string) string {
	if len(name) == 1 {
		return "-"
	}
	return "--"
}

// NonEmpty sets a flag's value, and keeps an unset shell variable from
// selecting the flag's default.
func NonEmpty(value *string) func(string) error {
	return func(given string) error {
		if given == "" {
			return errors.New("it is empty")
		}
		*value = given
		return nil
	}
}

// Duration sets a flag's value from a Go duration, a number of seconds, or days as "14d".
func Duration(into *time.Duration) func(string) error {
	return func(text string) (err error) {
		if _, notNumber := strconv.ParseFloat(text, 64); notNumber == nil {
			text += "s"
		}
		if days, cut := strings.CutSuffix(text, "d"); cut {
			count, _ := strconv.ParseUint(days, 10, 16)
			text = strconv.FormatUint(count*24, 10) + "h"
		}
		*into, err = time.ParseDuration(text)
		if err != nil || *into <= 0 {
			return errors.New("use a positive duration such as 500ms, 10s or 14d")
		}
		return nil
	}
}

// SettingsFolder returns the folder of the user's identity and config.hcl, or
// "" if the user has no home. It need not exist. XDG_CONFIG_HOME is honoured on
// every system, for those who keep one set of files for all their machines.
func SettingsFolder() string {
	folder := os.Getenv("XDG_CONFIG_HOME")
	if !filepath.IsAbs(folder) {
		folder, _ = os.UserConfigDir()
	}
	if folder == "" {
		return ""
	}
	return filepath.Join(folder, "telnets")
}

// IdentityFile is the usual name of the default identity, in the settings folder.
const IdentityFile = "identity.pem"

// DefaultIdentity returns the path of the default identity, or "" if the user keeps none.
func DefaultIdentity() string {
	folder := SettingsFolder()
	if folder == "" {
		return ""
	}
	for _, name := range []string{IdentityFile, "identity.p12"} {
		path := filepath.Join(folder, name)
		if _, err := os.Lstat(path); err == nil {
			return path
		}
	}
	return ""
}

// IsDescriptor reports whether path names a file that the caller of the program
// has opened for it, as a shell does for <(COMMAND).
func IsDescriptor(path string) bool {
	folder := filepath.Dir(filepath.Clean(path))
	return path == "/dev/stdin" || folder == "/dev/fd" || folder == "/proc/self/fd"
}
