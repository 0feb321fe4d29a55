package settings

import (
	"flag"
	"slices"
)

// kind is the type of a key's value.
type kind int

const (
	textKind   kind = iota // text, or a number
	switchKind             // true or false
	pathKind               // text; a relative path starts at the file's folder
	listKind               // text or a list, for a flag that may be repeated
	stepKind               // not a key: a script's steps are not settings of a host
)

// keys lists the long flags of both programs, since each must accept a file
// that was written for the other.
var keys = map[string]kind{
	"identity": pathKind, "cert": pathKind, "key": pathKind, "passphrase-file": pathKind, "no-identity": switchKind,
	"identity-command": textKind, "add-to-agent": switchKind,
	"proxy": textKind, "proxy-command": textKind, "keepalive": textKind,
	"ca": pathKind, "pin": listKind, "server-name": textKind, "plain": switchKind,
	"user": textKind, "hostname": textKind, "port": textKind, "ipv4": switchKind, "ipv6": switchKind,
	"charset": textKind, "binary": switchKind, "timeout": textKind, "eol": textKind, "verbose": switchKind,
	"escape": textKind, "log": pathKind, "exit-status": switchKind,
	"json": switchKind, "min-validity": textKind,
	"login": textKind, "password-file": pathKind, "pager": textKind, "clean": switchKind, "fail-on": listKind,
	"expect": stepKind, "send": stepKind, "send-secret": stepKind, "press": stepKind, "then-login": stepKind,
}

var longNames = map[string]string{
	"i": "identity", "l": "user", "p": "port", "e": "escape", "v": "verbose", "4": "ipv4", "6": "ipv6",
}

// rivals lists the keys that cannot be in force together with a key. Between
// two rivals, as between two values of one key, the earlier source wins.
var rivals = map[string][]string{
	"plain":       {"identity", "cert", "key", "identity-command", "ca", "pin", "server-name", "min-validity"},
	"identity":    {"cert"},
	"no-identity": {"identity", "cert", "key", "identity-command"},
	"proxy":       {"proxy-command"},
	"ipv4":        {"ipv6"},
	"user":        {"login"},
}

// decisions holds the keys that have a value, and for each whether it is in
// force: a switch that is off is decided, but has no rivals.
type decisions map[string]bool

func decidedBy(flags *flag.FlagSet) decisions {
	decided := decisions{}
	flags.Visit(func(f *flag.Flag) {
		name := f.Name
		if long, short := longNames[name]; short {
			name = long
		}
		decided[name] = inForce(name, f.Value.String())
	})
	return decided
}

func inForce(name, value string) bool { return keys[name] != switchKind || value == "true" }

// rivalOf returns a key in force that excludes the named one, or "".
func (d decisions) rivalOf(name string) string {
	for other, on := range d {
		if on && (slices.Contains(rivals[name], other) || slices.Contains(rivals[other], name)) {
			return other
		}
	}
	return ""
}
