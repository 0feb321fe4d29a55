package conf

import (
	"net/url"
	"slices"
	"strings"

	"telnetsd/conf/dn"
)

// field is a kind of name in a certificate. It decides where * stops and where
// case matters.
type field uint8

const (
	textField field = iota
	emailField
	dnsField
	uriField
)

// host returns the part of value that is a DNS name: there * stops at dots,
// and case does not matter.
func (f field) host(value string) (start, end int) {
	switch f {
	case dnsField:
		return 0, len(value)
	case emailField:
		return strings.LastIndexByte(value, '@') + 1, len(value)
	case uriField:
		_, rest, _ := strings.Cut(value, "://")
		authority, _, _ := strings.Cut(rest, "/")
		start = len(value) - len(rest)
		return start + strings.LastIndexByte(authority, '@') + 1, start + len(authority)
	default:
		return 0, 0
	}
}

// match reports whether the whole of value fits the pattern.
func (f field) match(pattern, value string) bool {
	start, end := f.host(value)
	inHost := func(i int) bool { return start <= i && i < end }
	stops := func(i int) bool {
		c := value[i]
		return c == '@' || c == '.' && inHost(i) || f == uriField && (c == '/' || c == '?' || c == '#')
	}
	// After a mismatch the last * takes one more byte, and matching resumes.
	p, v, afterStar, starEnd := 0, 0, -1, 0
	for v < len(value) {
		switch {
		case p < len(pattern) && pattern[p] == '*':
			p++
			afterStar, starEnd = p, v
		case p < len(pattern) && (pattern[p] == value[v] || inHost(v) && lower(pattern[p]) == lower(value[v])):
			p, v = p+1, v+1
		case afterStar >= 0 && !stops(starEnd):
			starEnd++
			p, v = afterStar, starEnd
		default:
			return false
		}
	}
	return strings.Trim(pattern[p:], "*") == ""
}

// matchAny reports whether some value fits some pattern. No patterns are no
// condition.
func (f field) matchAny(patterns []string, values ...string) bool {
	return len(patterns) == 0 || slices.ContainsFunc(patterns, func(pattern string) bool {
		return slices.ContainsFunc(values, func(value string) bool { return f.match(pattern, value) })
	})
}

// matchAnyLoosely is matchAny once both sides have been loosened.
func (f field) matchAnyLoosely(patterns []string, values ...string) bool {
	return slices.ContainsFunc(values, func(value string) bool {
		value = f.loosen(value)
		return slices.ContainsFunc(patterns, func(pattern string) bool { return f.match(f.loosen(pattern), value) })
	})
}

// loosen gives one spelling to the names that may mean the same. Beyond dn.Fold, it
// decodes the escapes of a URI, and drops the final dot of a DNS name.
func (f field) loosen(name string) string {
	if f == uriField {
		if decoded, err := url.PathUnescape(name); err == nil {
			name = decoded
		}
	}
	name = dn.Fold(name)
	start, end := f.host(name)
	if i := strings.IndexAny(name[start:end], ":?#"); i >= 0 && f == uriField {
		end = start + i
	}
	if end > start && name[end-1] == '.' {
		return name[:end-1] + name[end:]
	}
	return name
}

func lower(c byte) byte {
	if 'A' <= c && c <= 'Z' {
		return c + 'a' - 'A'
	}
	return c
}
