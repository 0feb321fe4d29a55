package conf

import (
	"fmt"
	"math"
	"net/netip"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"telnetsd/conf/syntax"
	"telnetsd/conf/text"
)

// This file turns one node into one typed value. Each method reports its own
// faults and then returns a zero value, so that a load finds them all.

func (l *loader) at(n *syntax.Node) Position { return Position{l.file, int(n.Line)} }

// is reports whether the node has that kind, and fails if not.
func (l *loader) is(n *syntax.Node, kind syntax.Kind, wanted string) bool {
	if n.Kind != kind {
		l.fail(l.at(n), n.Name+" must be "+wanted, "")
	}
	return n.Kind == kind
}

func (l *loader) boolean(n *syntax.Node) bool {
	return l.is(n, syntax.Bool, "true or false, without quotes") && n.Text == "true"
}

func (l *loader) number(n *syntax.Node, lowest uint16) uint16 {
	value, err := strconv.ParseUint(n.Text, 10, 16)
	if n.Kind != syntax.Number || err != nil || value < uint64(lowest) {
		l.fail(l.at(n), fmt.Sprintf("%s must be a whole number from %d to 65535, without quotes", n.Name, lowest), "")
		return 0
	}
	return uint16(value)
}

// text returns a string that is not empty.
func (l *loader) text(n *syntax.Node) string {
	if !l.is(n, syntax.String, "text in double quotes") {
		return ""
	}
	if n.Text == "" || strings.ContainsRune(n.Text, 0) {
		l.fail(l.at(n), n.Name+" must not be empty or hold a NUL", "")
		return ""
	}
	return n.Text
}

// orEmpty is decode for a key that may also be "".
func (*loader) orEmpty(n *syntax.Node, decode func(*syntax.Node) string) string {
	if n.Kind == syntax.String && n.Text == "" {
		return ""
	}
	return decode(n)
}

// parsed converts text with parse, whose error says what is wrong with it.
func parsed[T any](l *loader, n *syntax.Node, parse func(string) (T, error)) (value T) {
	if l.text(n) == "" {
		return value
	}
	value, err := parse(n.Text)
	if err != nil {
		l.fail(l.at(n), fmt.Sprintf("%s %.80q: %v", n.Name, n.Text, err), "")
	}
	return value
}

func (l *loader) choice(n *syntax.Node, choices ...string) string {
	value := l.text(n)
	if value != "" && !slices.Contains(choices, value) {
		l.fail(l.at(n), fmt.Sprintf("%s cannot be %.60q", n.Name, value), text.Suggest(value, choices))
	}
	return value
}

// path resolves a relative path against the file that holds it.
func (l *loader) path(n *syntax.Node) string {
	value := l.text(n)
	if value == "" {
		return ""
	}
	if filepath.IsAbs(value) {
		return filepath.Clean(value)
	}
	return filepath.Join(filepath.Dir(l.file), value)
}

func (l *loader) duration(n *syntax.Node, lowest time.Duration) time.Duration {
	value, err := time.ParseDuration(n.Text)
	switch {
	case err != nil || n.Kind == syntax.Block:
		l.fail(l.at(n), n.Name+" must be a duration with a unit", `write it as "90s", "15m" or "24h"`)
	case value < lowest:
		l.fail(l.at(n), fmt.Sprintf("%s must be at least %s", n.Name, lowest), "")
	}
	return value
}

// size returns a number of bytes, which is written with a unit.
func (l *loader) size(n *syntax.Node) int64 {
	name := strings.TrimLeft(n.Text, "0123456789")
	count, err := strconv.ParseInt(strings.TrimSuffix(n.Text, name), 10, 64)
	unit, known := map[string]int64{
		"B": 1, "KiB": 1 << 10, "MiB": 1 << 20, "GiB": 1 << 30, "TiB": 1 << 40,
		"kB": 1e3, "MB": 1e6, "GB": 1e9, "TB": 1e12,
	}[name]
	if n.Kind != syntax.String || err != nil || !known || count == 0 || count > math.MaxInt64/unit {
		l.fail(l.at(n), n.Name+" must be a size above zero with a unit", `write it as "512MiB" or "2GiB"`)
		return 0
	}
	return count * unit
}

// list converts each element of a list with one.
func list[T any](l *loader, n *syntax.Node, one func(*loader, *syntax.Node) T) []T {
	if n.Kind == syntax.String {
		l.fail(l.at(n), n.Name+" must be a list", fmt.Sprintf("write %s = [%.80q]", n.Name, n.Text))
		return []T{one(l, n)}
	}
	if !l.is(n, syntax.List, `a list, such as ["a", "b"]`) {
		return nil
	}
	values := make([]T, len(n.Children))
	for i := range n.Children {
		n.Children[i].Name = n.Name
		values[i] = one(l, &n.Children[i])
	}
	return values
}

// filledList is list for keys where an empty one could be taken for "any".
func filledList[T any](l *loader, n *syntax.Node, one func(*loader, *syntax.Node) T) []T {
	if n.Kind == syntax.List && len(n.Children) == 0 {
		l.fail(l.at(n), n.Name+" must not be an empty list", "add an entry, or remove the key")
	}
	return list(l, n, one)
}

func (l *loader) namedAccount(n *syntax.Node) string { return parsed(l, n, accountName) }

func (l *loader) network(n *syntax.Node) netip.Prefix { return parsed(l, n, parseNetwork) }

// parseNetwork unmaps IPv4, since peers are compared unmapped.
func parseNetwork(spelling string) (netip.Prefix, error) {
	spelling = strings.TrimSpace(spelling)
	network, err := netip.ParsePrefix(spelling)
	if address, addressErr := netip.ParseAddr(spelling); addressErr == nil && address.Zone() == "" {
		network, err = netip.PrefixFrom(address, address.BitLen()), nil
	}
	if err != nil {
		return netip.Prefix{}, fmt.Errorf("not an address or a network; write it as %q or %q, not as a host name",
			"192.0.2.7", "2001:db8::/32")
	}
	if network != network.Masked() {
		return netip.Prefix{}, fmt.Errorf("bits are set beyond the prefix; write %q for the network or %q for the host",
			network.Masked(), network.Addr())
	}
	const mappedBits = 96
	if network.Addr().Is4In6() {
		return netip.PrefixFrom(network.Addr().Unmap(), network.Bits()-mappedBits), nil
	}
	return network, nil
}
