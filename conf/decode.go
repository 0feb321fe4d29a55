package conf

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"telnetsd/conf/syntax"
	"telnetsd/conf/text"
)

// A key is one that a block may hold, and what to do with it.
type key struct {
	name   string
	decode func(*syntax.Node)
}

// decodeKeys decodes each node by the key of its name. place is for the message about any other node.
func (l *loader) decodeKeys(nodes []syntax.Node, place string, keys []key) {
	for i := range nodes {
		n := &nodes[i]
		if found := slices.IndexFunc(keys, func(k key) bool { return k.name == n.Name }); found >= 0 {
			keys[found].decode(n)
		} else if !l.full() { // A suggestion is dear, and a file may have a million unknown keys.
			var known []string
			for _, k := range keys {
				known = append(known, strings.Clone(k.name)) // The copy lets the table stay on the stack.
			}
			l.fail(l.at(n), fmt.Sprintf("unknown key %.60q %s", n.Name, place), text.Suggest(n.Name, known))
		}
	}
}

// maxNameLength bounds the label of a block, which audit records repeat.
const maxNameLength = 256

func (l *loader) decodeFile(nodes []syntax.Node) {
	const mostReserved = 50_000 // Not every node need be a rule.
	c := l.config
	c.Rules = slices.Grow(c.Rules, min(len(nodes), mostReserved))
	l.decodeKeys(nodes, "at the top level", []key{
		{"tls", func(n *syntax.Node) { l.block(n, 0, l.decodeTLS) }},
		{"client_ca", func(n *syntax.Node) { l.block(n, 1, l.decodeCA) }},
		{"rule", func(n *syntax.Node) { l.block(n, 1, l.decodeRule) }},
		{"profile", func(n *syntax.Node) { l.block(n, 1, l.decodeProfile) }},
		{"test", func(n *syntax.Node) { l.block(n, 1, l.decodeTest) }},
		{"limits", func(n *syntax.Node) { l.block(n, 0, l.decodeLimits) }},
		{"audit", func(n *syntax.Node) { l.block(n, 0, l.decodeAudit) }},
		{"gateway_user", l.setting(func(n *syntax.Node) { c.GatewayUser = l.namedAccount(n) })},
		{"login_program", l.setting(func(n *syntax.Node) { c.LoginProgram = l.path(n) })},
		{"state_dir", l.setting(func(n *syntax.Node) { c.StateDir = cmp.Or(l.path(n), c.StateDir) })},
		{"allow_from", l.setting(func(n *syntax.Node) { c.AllowFrom = list(l, n, (*loader).network) })},
		{"deny_from", l.setting(func(n *syntax.Node) { c.DenyFrom = list(l, n, (*loader).network) })},
		{"proxy_from", l.setting(func(n *syntax.Node) { c.ProxyFrom = list(l, n, (*loader).network) })},
		{"deny_accounts", l.setting(func(n *syntax.Node) { c.DenyAccounts = list(l, n, (*loader).namedAccount) })},
	})
}

// setting adds to the decoding of a top-level key that only one file may set it.
func (l *loader) setting(decode func(*syntax.Node)) func(*syntax.Node) {
	return func(n *syntax.Node) {
		decode(n)
		l.define(n, "")
	}
}

// block decodes a block that has that many labels and is the first of its name.
func (l *loader) block(n *syntax.Node, labels uint8, decode func(*syntax.Node)) {
	switch {
	case labels == 0 && (n.Kind != syntax.Block || n.Labels != 0):
		l.failFile(l.at(n), n.Name+" is a block without a name", "write "+n.Name+" { ... }")
	case n.Kind != syntax.Block || n.Labels != labels || labels == 1 && n.Text == "":
		l.failFile(l.at(n), n.Name+" is a block with one name", "write "+n.Name+` "NAME" { ... }`)
	case len(n.Text) > maxNameLength || text.Printable(n.Text) != n.Text:
		l.failFile(l.at(n), fmt.Sprintf("the name of a %s must be printable and at most %d bytes long", n.Name,
			maxNameLength), "")
	case len(l.defined) > maxBlocks || l.full() && (n.Name == "rule" || n.Name == "test"): // Nothing will use it.
	case !l.define(n, n.Text):
	case len(l.defined) > maxBlocks:
		l.failFile(l.at(n), fmt.Sprintf("the configuration has more than %d blocks", maxBlocks),
			"use patterns or account_from to need fewer rules")
	default:
		decode(n)
	}
}

// define refuses a second definition, so that no file quietly overrides another.
func (l *loader) define(n *syntax.Node, name string) bool {
	first, repeated := l.defined[definition{n.Name, name}]
	switch {
	case !repeated:
		l.defined[definition{n.Name, name}] = l.at(n)
	case name == "":
		l.fail(l.at(n), fmt.Sprintf("%s is already set at %s", n.Name, first), "keep one of the two")
	default:
		l.fail(l.at(n), fmt.Sprintf("%s %q is already defined at %s", n.Name, name, first),
			"rename or remove one of the two")
	}
	return !repeated
}

// require fails for each of the keys that the block lacks.
func (l *loader) require(block *syntax.Node, keys ...string) {
	for _, key := range keys {
		if !slices.ContainsFunc(block.Children, func(n syntax.Node) bool { return n.Name == key }) {
			l.fail(l.at(block), fmt.Sprintf("the %s block has no %s", block.Name, key),
				fmt.Sprintf(`add %s = "..."`, key))
		}
	}
}

func (l *loader) decodeLimits(block *syntax.Node) {
	limits := &l.config.Limits
	l.decodeKeys(block.Children, "in the limits block", []key{
		{"handshake_timeout", func(n *syntax.Node) { limits.HandshakeTimeout = l.duration(n, time.Millisecond) }},
		{"login_timeout", func(n *syntax.Node) { limits.LoginTimeout = l.duration(n, time.Millisecond) }},
		{"client_timeout", func(n *syntax.Node) { limits.ClientTimeout = l.duration(n, time.Second) }},
		{"unauthenticated", func(n *syntax.Node) { limits.Unauthenticated = int(l.number(n, 1)) }},
		{"unauthenticated_source", func(n *syntax.Node) { limits.UnauthenticatedSource = int(l.number(n, 1)) }},
		{"failures", func(n *syntax.Node) { limits.Failures = int(l.number(n, 0)) }},
		{"penalty", func(n *syntax.Node) { limits.Penalty = l.duration(n, time.Millisecond) }},
		{"exempt", func(n *syntax.Node) { limits.Exempt = list(l, n, (*loader).network) }},
	})
}

func (l *loader) decodeAudit(block *syntax.Node) {
	l.decodeKeys(block.Children, "in the audit block", []key{
		{"file", func(n *syntax.Node) { l.config.Audit.File = l.path(n) }},
		{"required", func(n *syntax.Node) { l.config.Audit.Required = l.boolean(n) }},
	})
}

func (l *loader) decodeProfile(block *syntax.Node) {
	p := defaultProfile(block.Text)
	p.Position = l.at(block)
	l.decodeKeys(block.Children, "in a profile block", []key{
		{"command", func(n *syntax.Node) { p.Command = l.command(n) }},
		{"banner", func(n *syntax.Node) { p.Banner, p.BannerSet = l.orEmpty(n, l.path), true }},
		{"banner_escapes", func(n *syntax.Node) { p.LiteralBanner = !l.boolean(n) }},
		{"idle_timeout", func(n *syntax.Node) { p.IdleTimeout = l.duration(n, 0) }},
		{"max_duration", func(n *syntax.Node) { p.MaxDuration = l.duration(n, 0) }},
		{"on_expiry", func(n *syntax.Node) { p.OnExpiry = Expiry(l.choice(n, string(ExpiryEnd), string(ExpiryKeep))) }},
		{"default_term", func(n *syntax.Node) { p.DefaultTerm = parsed(l, n, terminalName) }},
		{"size_probe", func(n *syntax.Node) { p.SizeProbe = l.boolean(n) }},
		{"max_columns", func(n *syntax.Node) { p.MaxColumns = l.number(n, 0) }},
		{"max_rows", func(n *syntax.Node) { p.MaxRows = l.number(n, 0) }},
		{"record", func(n *syntax.Node) { p.Record = l.path(n) }},
		{"record_limit", func(n *syntax.Node) { p.RecordLimit = l.size(n) }},
		{"input_timeout", func(n *syntax.Node) { p.InputTimeout = l.duration(n, 0) }},
	})
	l.config.Profiles[p.Name] = p
}

func (l *loader) command(n *syntax.Node) []string {
	arguments := filledList(l, n, func(l *loader, n *syntax.Node) string { return l.orEmpty(n, l.text) })
	switch {
	case n.Kind != syntax.List || len(arguments) == 0:
	case strings.Contains(arguments[0], "/"):
		arguments[0] = l.path(&n.Children[0])
	default:
		l.fail(l.at(n), fmt.Sprintf("command must start with the path of a program, not %.60q", arguments[0]),
			`PATH is not searched: write it as ["/usr/bin/NAME", "ARGUMENT"]`)
	}
	return arguments
}

func terminalName(name string) (string, error) {
	const maxLength = 40 // RFC 1091
	if len(name) > maxLength || strings.Trim(name, "abcdefghijklmnopqrstuvwxyz0123456789+-._") != "" ||
		strings.ContainsAny(name[:1], "+-._") {
		return "", fmt.Errorf("not a terminal type; use up to %d lower-case letters, digits and +-._, as in vt100",
			maxLength)
	}
	return name, nil
}
