package settings

import (
	"net/netip"
	"path"
	"regexp"
	"slices"
	"strings"
)

// These are the shapes of a pattern. Besides * and ?, one may hold a class such as [1-4].
var (
	namePattern = regexp.MustCompile(`^(?:[\pL\pN._*?-]|\[\^?[\pL\pN._-]+\])+$`)
	ipv6Pattern = regexp.MustCompile(`^(?:[0-9a-f:.*?]|\[\^?[0-9a-f-]+\])+(?:%[\pL\pN._*?-]+)?$`)
	// ipv6Start is the only pattern with one colon that does not name a port, as in 2001:*.
	ipv6Start = regexp.MustCompile(`^[23f][0-9a-f?]{3}:[0-9a-f?]*\*`)
	bracketed = regexp.MustCompile(`^\[([^\[\]]*|.*:.*)\]$`)
)

// parsePattern returns a lower-case pattern in the form that matches takes. If no
// host can match it, it also returns the cure.
func parsePattern(written string) (pattern, cure string) {
	pattern, negated := strings.CutPrefix(written, "!")
	if inner := bracketed.FindStringSubmatch(pattern); inner != nil {
		pattern = inner[1] // An address may be written as it is typed.
	}
	_, malformed := path.Match(pattern, "")
	colons := strings.Count(pattern, ":")
	_, notAddress := netip.ParseAddr(pattern)
	switch {
	case colons == 1 && !ipv6Start.MatchString(pattern), strings.Contains(pattern, "]:") && pattern[0] == '[':
		cure = "a pattern cannot name a port, which has its own key; for every IPv6 address, write *:*:*"
	case malformed != nil, colons == 0 && !namePattern.MatchString(pattern),
		colons > 0 && !ipv6Pattern.MatchString(pattern),
		colons > 0 && notAddress != nil && !strings.ContainsAny(pattern, "*?["):
		cure = "use a name or an address with * and ?; user and port have their own keys"
	}
	pattern = canonical(pattern)
	if negated {
		pattern = "!" + pattern
	}
	return pattern, cure
}

// canonical returns the one spelling of an address or a name.
func canonical(host string) string {
	if address, err := netip.ParseAddr(host); err == nil {
		return address.Unmap().String()
	}
	return strings.TrimSuffix(host, ".")
}

// spellings returns a host as it was typed, and the other ways to write the same host.
func spellings(host string) []string {
	host = strings.ToLower(host)
	withoutZone, _, _ := strings.Cut(host, "%")
	return []string{host, canonical(host), canonical(withoutZone)}
}

// matches reports whether some pattern matches a spelling, and none that begins with "!".
func matches(patterns, spellings []string) bool {
	matched := false
	for _, pattern := range patterns {
		pattern, negated := strings.CutPrefix(pattern, "!")
		if slices.ContainsFunc(spellings, func(host string) bool {
			fits, _ := path.Match(pattern, host)
			return fits
		}) {
			if negated {
				return false
			}
			matched = true
		}
	}
	return matched
}
