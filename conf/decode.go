package conf

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"telnetsd/conf/syntax"
	"telnetsd/conf/text"
)

// The keys of each block, for suggestions.
const (
	topKeys = "tls client_ca rule profile test limits audit gateway_user login_program state_dir " +
		"allow_from deny_from proxy_from deny_accounts"
	limitsKeys = "handshake_timeout login_timeout client_timeout unauthenticated unauthenticated_source failures " +
		"penalty exempt"
	auditKeys   = "file required"
	profileKeys = "command banner banner_escapes idle_timeout max_duration on_expiry " +
		"default_term size_probe max_columns max_rows record record_limit input_timeout"
)

// maxNameLength bounds the label of a block, which audit records repeat.
const maxNameLength = 256

func (l *loader) decodeFile(nodes []syntax.Node) {
	const mostReserved = 50_000 // Not every node need be a rule.
	l.config.Rules = slices.Grow(l.config.Rules, min(len(nodes), mostReserved))
	for i := range nodes {
		n := &nodes[i]
		switch n.Name {
		case "tls":
			l.block(n, 0, l.decodeTLS)
		case "limits":
			l.block(n, 0, l.decodeLimits)
		case "audit":
			l.block(n, 0, l.decodeAudit)
		case "client_ca":
			l.block(n, 1, l.decodeCA)
		case "profile":
			l.block(n, 1, l.decodeProfile)
		case "rule":
			l.block(n, 1, l.decodeRule)
		case "test":
			l.block(n, 1, l.decodeTest)
		default:
			l.decodeSetting(n)
		}
	}
}

func (l *loader) decodeSetting(n *syntax.Node) {
	c := l.config
	switch n.Name {
	case "gateway_user":
		c.GatewayUser = parsed(l, n, accountName)
	case "login_program":
		c.LoginProgram = l.path(n)
	case "state_dir":
		if path := l.path(n); path != "" {
			c.StateDir = path
		}
	case "allow_from":
		c.AllowFrom = list(l, n, (*loader).network)
	case "deny_from":
		c.DenyFrom = list(l, n, (*loader).network)
	case "deny_accounts":
		c.DenyAccounts = list(l, n, func(l *loader, n *syntax.Node) string { return parsed(l, n, accountName) })
	case "proxy_from":
		c.ProxyFrom = list(l, n, (*loader).network)
	default:
		l.unknown(n, "at the top level", topKeys)
		return
	}
	l.define(n, "")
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
	for i := range block.Children {
		switch n := &block.Children[i]; n.Name {
		case "handshake_timeout":
			limits.HandshakeTimeout = l.duration(n, time.Millisecond)
		case "login_timeout":
			limits.LoginTimeout = l.duration(n, time.Millisecond)
		case "client_timeout":
			limits.ClientTimeout = l.duration(n, time.Second)
		case "penalty":
			limits.Penalty = l.duration(n, time.Millisecond)
		case "unauthenticated":
			limits.Unauthenticated = int(l.number(n, 1))
		case "unauthenticated_source":
			limits.UnauthenticatedSource = int(l.number(n, 1))
		case "failures":
			limits.Failures = int(l.number(n, 0))
		case "exempt":
			limits.Exempt = list(l, n, (*loader).network)
		default:
			l.unknown(n, "in the limits block", limitsKeys)
		}
	}
}

func (l *loader) decodeAudit(block *syntax.Node) {
	for i := range block.Children {
		switch n := &block.Children[i]; n.Name {
		case "file":
			l.config.Audit.File = l.path(n)
		case "required":
			l.config.Audit.Required = l.boolean(n)
		default:
			l.unknown(n, "in the audit block", auditKeys)
		}
	}
}

func (l *loader) decodeProfile(block *syntax.Node) {
	p := defaultProfile(block.Text)
	p.Position = l.at(block)
	for i := range block.Children {
		switch n := &block.Children[i]; n.Name {
		case "command":
			p.Command = l.command(n)
		case "banner":
			p.Banner, p.BannerSet = "", true
			if n.Kind != syntax.String || n.Text != "" {
				p.Banner = l.path(n)
			}
		case "banner_escapes":
			p.LiteralBanner = !l.boolean(n)
		case "idle_timeout":
			p.IdleTimeout = l.duration(n, 0)
		case "input_timeout":
			p.InputTimeout = l.duration(n, 0)
		case "max_duration":
			p.MaxDuration = l.duration(n, 0)
		case "on_expiry":
			p.OnExpiry = Expiry(l.choice(n, string(ExpiryEnd), string(ExpiryKeep)))
		case "default_term":
			p.DefaultTerm = parsed(l, n, terminalName)
		case "size_probe":
			p.SizeProbe = l.boolean(n)
		case "max_columns":
			p.MaxColumns = l.number(n, 0)
		case "max_rows":
			p.MaxRows = l.number(n, 0)
		case "record":
			p.Record = l.path(n)
		case "record_limit":
			p.RecordLimit = l.size(n)
		default:
			l.unknown(n, "in a profile block", profileKeys)
		}
	}
	l.config.Profiles[p.Name] = p
}

func (l *loader) command(n *syntax.Node) []string {
	arguments := filledList(l, n, func(l *loader, n *syntax.Node) string {
		if n.Kind == syntax.String && n.Text == "" {
			return ""
		}
		return l.text(n)
	})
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
