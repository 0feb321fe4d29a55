// Package remote is what telnets and telnets-web both do with a server: read
// its address, probe it, log in, and say in plain words what went wrong.
// It is not a public API.
package remote

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"unicode"
)

// The ports of Telnet inside TLS and of plain Telnet.
const (
	tlsPort   = 992
	plainPort = 23
)

// Target is a server, and the account to ask it for.
type Target struct {
	User string
	Host string // a name, or an address without brackets
	Port uint16
}

// Address returns the target as "host:port".
func (t Target) Address() string {
	return net.JoinHostPort(t.Host, strconv.Itoa(int(t.Port)))
}

// ParseTarget reads [telnets://][USER@]HOST[:PORT]. An IPv6 address needs
// brackets only before a port. An address never turns TLS off by itself:
// telnet:// is accepted only when plain is set.
func ParseTarget(text string, plain bool) (Target, error) {
	target, err := ParseAddress(text, plain)
	target.Port = cmp.Or(target.Port, DefaultPort(plain))
	return target, err
}

// DefaultPort is the port of a target that names none.
func DefaultPort(plain bool) uint16 {
	if plain {
		return plainPort
	}
	return tlsPort
}

// ParseAddress is [ParseTarget] that leaves the port 0 if the text has none.
func ParseAddress(text string, plain bool) (Target, error) {
	rest, err := cutScheme(text, plain)
	if err != nil {
		return Target{}, err
	}
	var target Target
	if at := strings.LastIndexByte(rest, '@'); at >= 0 {
		target.User, rest = rest[:at], rest[at+1:]
		if strings.Contains(target.User, ":") {
			return Target{}, errors.New("an address cannot hold a password")
		}
	}
	host, port, hasPort := splitPort(rest)
	if !PlausibleHost(host) {
		return Target{}, fmt.Errorf("%q is not an address of the form [USER@]HOST[:PORT]", text)
	}
	target.Host = host
	if hasPort {
		target.Port, err = ParsePort(port)
	}
	return target, err
}

// ParsePort reads a port number.
func ParsePort(text string) (uint16, error) {
	port, err := strconv.ParseUint(text, 10, 16)
	if err != nil || port == 0 {
		return 0, fmt.Errorf("port %q is not a number from 1 to 65535", text)
	}
	return uint16(port), nil
}

func cutScheme(text string, plain bool) (string, error) {
	scheme, rest, found := strings.Cut(text, "://")
	if !found {
		return text, nil
	}
	scheme = strings.ToLower(scheme)
	switch {
	case scheme == "telnet" && !plain:
		return "", errors.New("telnet:// is not encrypted: use telnets://, or add --plain if you mean it")
	case scheme == "telnets" && plain:
		return "", errors.New("telnets:// asks for TLS, and --plain turns it off: drop one of them")
	case scheme != "telnet" && scheme != "telnets":
		return "", fmt.Errorf("unknown scheme %q: use telnets://", scheme)
	}
	// RFC 6874 spells an IPv6 zone's % as %25 in a URL.
	return strings.Replace(strings.TrimSuffix(rest, "/"), "%25", "%", 1), nil
}

func splitPort(text string) (host, port string, found bool) {
	if host, port, err := net.SplitHostPort(text); err == nil {
		return host, port, true
	}
	if strings.HasPrefix(text, "[") && strings.HasSuffix(text, "]") {
		return text[1 : len(text)-1], "", false
	}
	return text, "", false
}

// PlausibleHost reports whether host is an address, or is spelled like a name.
func PlausibleHost(host string) bool {
	if _, err := netip.ParseAddr(host); err == nil {
		return true
	}
	return host != "" && !strings.ContainsFunc(host, func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune("-._", r)
	})
}
