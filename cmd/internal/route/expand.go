package route

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"unicode"
)

// placeholders holds what the letters after % stand for in a command.
type placeholders struct{ host, port, alias, user string }

// placeholders takes the local user's name if no account is asked for, as ssh does.
func (r *Route) placeholders(host, port string) placeholders {
	user := cmp.Or(r.User, os.Getenv("USER"), os.Getenv("LOGNAME"), os.Getenv("USERNAME"))
	return placeholders{host: host, port: port, alias: r.Alias, user: user}
}

// expand fills a command in. It refuses a value that is more than plain text to a
// shell. Quoting it would not do: the placeholder may stand within quotes, and the
// command may hand it to a second shell, as "ssh bastion nc %h %p" does.
func expand(command string, p placeholders) (string, error) {
	values := map[string]string{"h": p.host, "p": p.port, "n": p.alias, "r": p.user}
	var line strings.Builder
	for {
		before, after, found := strings.Cut(command, "%")
		line.WriteString(before)
		if !found {
			return line.String(), nil
		}
		letter := after[:min(len(after), 1)]
		value, known := values[letter]
		switch {
		case letter == "%":
			value = "%"
		case !known:
			return "", errors.New("a % must begin %h, %p, %r or %n; write the sign itself as %%")
		case !isPlainWord(value):
			return "", fmt.Errorf("%%%s in --proxy-command cannot be %.80q, which a shell might not take as text",
				letter, value)
		}
		line.WriteString(value)
		command = after[1:]
	}
}

// isPlainWord reports whether text is neither a shell's syntax nor a program's option.
func isPlainWord(text string) bool {
	signs := "-._:@"
	if runtime.GOOS != "windows" {
		signs += "%" // It begins an IPv6 zone, but to cmd.exe a variable.
	}
	return !strings.HasPrefix(text, "-") && !strings.ContainsFunc(text, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune(signs, r)
	})
}
