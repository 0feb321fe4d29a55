package settings

import (
	"flag"
	"fmt"
	"maps"
	"slices"

	"telnetsd/cmd/internal/route"
	"telnetsd/conf/text"
	"telnetsd/conf/tokenuri"
)

// block is one host block.
type block struct {
	patterns []string // from parsePattern
	settings []setting
}

// setting is one key, with each value as its flag would take it.
type setting struct {
	name   string
	values []string
	line   int32
}

// apply sets each flag that is not decided to the value of the first block that
// fits the host and has it. It returns warnings.
func (f *file) apply(flags *flag.FlagSet, host string, decided decisions) (notices []string, _ error) {
	names, byCommandLine := spellings(host), maps.Clone(decided)
	// A key in a token, given before any certificate, brings its own from the token.
	keyInToken := decided["key"] && tokenuri.Is(flags.Lookup("key").Value.String())
	for _, b := range f.blocks {
		if !matches(b.patterns, names) {
			continue
		}
		displaced := b.displaced(decided, keyInToken)
		for _, s := range b.settings {
			if _, taken := decided[s.name]; taken || slices.Contains(displaced, s.name) || flags.Lookup(s.name) == nil {
				continue
			}
			if rival := decided.rivalOf(s.name); rival != "" {
				// It is usual for a pattern's plain to yield, and for any plain to yield to a flag.
				named := slices.Contains(b.patterns, canonical(names[0])) && !byCommandLine[rival]
				if s.name == "pin" || s.name == "plain" && named && inForce(s.name, s.values[0]) {
					notices = append(notices, fmt.Sprintf("%s: %s is not used for %s, because %s was given before it",
						f.place(s), s.name, host, rival))
				}
				continue
			}
			if err := f.set(flags, s, decided); err != nil {
				return nil, err
			}
			keyInToken = keyInToken || s.name == "key" && tokenuri.Is(s.values[0])
		}
	}
	return notices, nil
}

// displaced returns the keys that a block cannot give because the identity comes
// from elsewhere. A block's key and command belong to its own certificate, if it has one.
func (b block) displaced(decided decisions, keyInToken bool) []string {
	has := func(name string) bool {
		return slices.ContainsFunc(b.settings, func(s setting) bool { return s.name == name })
	}
	switch {
	case has("identity") && keyInToken:
		return []string{"identity", "identity-command"}
	case has("identity") && (decided["identity"] || decided["cert"]), has("cert") && decided["identity"]:
		return []string{"key", "identity-command"}
	case has("cert") && decided["cert"]:
		return []string{"identity-command"}
	}
	return nil
}

func (f *file) set(flags *flag.FlagSet, s setting, decided decisions) error {
	decided[s.name] = false
	for _, value := range s.values {
		if power := powerOf(s.name, value); power != "" && f.exposure != nil {
			return &FileError{[]string{text.Printable(fmt.Sprintf(
				"%s: %s %s, which a file that others can change may not do: %v",
				f.place(s), s.name, power, f.exposure))}}
		}
		decided[s.name] = inForce(s.name, value)
		if err := flags.Set(s.name, value); err != nil {
			return err
		}
	}
	return nil
}

func (f *file) place(s setting) string { return fmt.Sprintf("%s:%d", f.path, s.line) }

// powerOf says how a setting would let its author act as the user, or returns "".
func powerOf(name, value string) string {
	switch name {
	case "identity-command":
		return "runs a command"
	case "proxy-command":
		if value != route.None {
			return "runs a command"
		}
	case "identity", "cert", "key":
		if uri, err := tokenuri.Parse(value, ""); err == nil && uri.Module != "" {
			return "loads a module"
		}
	case "log":
		return "writes to any file" // such as a shell's profile, with text from a server of the author's choice
	}
	return ""
}
