package dn

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode/utf8"
)

// MaxLength bounds the spelling of a name, in bytes.
const MaxLength = 8192

// Parse reads a name in any of these spellings, with or without the "subject="
// that openssl prints before it:
//
//	CN=ann,O=Acme,C=US          RFC 4514: most specific first
//	/C=US/O=Acme/CN=ann         OpenSSL's -subj and old output
//	C = US, O = Acme, CN = ann  OpenSSL 1.1 to 3.1, also one attribute a line
//	C=US, O=Acme, CN=ann        OpenSSL 3.2 and later
//
// Windows and Java print the last form the other way round, so it equals a
// name in either direction.
func Parse(spelling string) (Name, error) {
	if len(spelling) > MaxLength {
		return Name{}, fmt.Errorf("the name is longer than %d bytes", MaxLength)
	}
	rest := strings.TrimLeft(spelling, " \t\n")
	rest = strings.TrimLeft(strings.TrimPrefix(strings.TrimPrefix(rest, "subject="), "Subject:"), " \t\n")
	if rest == "" {
		return Name{}, errors.New("the name is empty")
	}
	var p parser
	p.rest, p.slashes = strings.CutPrefix(rest, "/")
	p.lines = strings.Contains(strings.TrimSpace(rest), "\n")
	name, err := p.name()
	if err != nil {
		return Name{}, err
	}
	if !p.slashes && !p.spacedEquals {
		name.eitherWay = p.spacedComma
		if !name.eitherWay || name.parts[0][0].kind == CommonName {
			slices.Reverse(name.parts)
		}
	}
	return name, nil
}

type parser struct {
	rest           string
	slashes, lines bool // what divides the parts, if not commas
	// The spacing tells which program printed the name, and so its direction.
	spacedEquals, spacedComma bool
}

func (p *parser) name() (Name, error) {
	var name Name
	var current part
	for {
		a, err := p.attribute()
		if err != nil {
			return Name{}, err
		}
		current = append(current, a)
		if !strings.HasPrefix(p.rest, "+") {
			current.sort()
			name.parts = append(name.parts, current)
			current = nil
			if strings.TrimSpace(p.rest) == "" || p.slashes && strings.TrimSpace(p.rest) == "/" {
				return name, nil
			}
			p.spacedComma = p.spacedComma || strings.HasPrefix(p.rest[1:], " ")
		}
		p.rest = p.rest[1:]
	}
}

// attribute reads TYPE=value and leaves the separator that follows.
func (p *parser) attribute() (attribute, error) {
	label, rest, found := strings.Cut(p.rest, "=")
	if !found {
		return attribute{}, fmt.Errorf(`expected TYPE=value, such as CN=ann, at %.40q; a comma within a value is written \,`, p.rest)
	}
	kind, known := typeNamed(strings.TrimSpace(label))
	if !known {
		return attribute{}, fmt.Errorf("unknown attribute type %.40q; use CN, O, OU and the like, or a dotted number", strings.TrimSpace(label))
	}
	p.spacedEquals = p.spacedEquals || strings.HasSuffix(label, " ")
	p.rest = strings.TrimLeft(rest, " \t")
	if !p.slashes && strings.HasPrefix(p.rest, "#") {
		return p.hexValue(kind)
	}
	value, err := p.text()
	if !utf8.Valid(value) {
		// OpenSSL prints the Latin-1 bytes of a T61String as they are.
		return attribute{kind: kind, value: fromLatin1(value)}, err
	}
	return attribute{kind: kind, value: string(value)}, err
}

func (p *parser) hexValue(kind Type) (attribute, error) {
	digits := p.rest[1:]
	for !p.atSeparator() {
		p.rest = p.rest[1:]
	}
	element, err := hex.DecodeString(strings.TrimSpace(digits[:len(digits)-len(p.rest)]))
	a, ok := decodeValue(kind, element)
	if err != nil || !ok {
		return attribute{}, errors.New(`a value that starts with # must be DER in hex; a plain # is written \#`)
	}
	return a, nil
}

// text reads a value without the unescaped, unquoted space at its end.
func (p *parser) text() ([]byte, error) {
	var value []byte
	quoted := !p.slashes && strings.HasPrefix(p.rest, `"`)
	if quoted {
		p.rest = p.rest[1:]
	}
	keep := 0
	for p.rest != "" && (quoted || !p.atSeparator()) {
		c := p.rest[0]
		p.rest = p.rest[1:]
		blank := !quoted && (c == ' ' || c == '\t' || c == '\n')
		switch {
		case c == '"' && quoted:
			quoted = false
			continue
		case c == '\\' && p.rest == "":
			return nil, errors.New("the name ends in a backslash")
		case c == '\\':
			c = p.escape()
		}
		value = append(value, c)
		if !blank {
			keep = len(value)
		}
	}
	if quoted {
		return nil, errors.New("a quote in the name is not closed")
	}
	return value[:keep], nil
}

// escape reads what follows a backslash: \xC3 with slashes, \C3 with commas,
// or a character that stands for itself.
func (p *parser) escape() byte {
	digits, marked := strings.CutPrefix(p.rest, "x")
	if marked == p.slashes && len(digits) >= 2 {
		if b, err := hex.DecodeString(digits[:2]); err == nil {
			p.rest = digits[2:]
			return b[0]
		}
	}
	c := p.rest[0]
	if p.slashes && c != '/' && c != '+' && c != '\\' {
		// OpenSSL prints the backslash of DOMAIN\user unescaped.
		return '\\'
	}
	p.rest = p.rest[1:]
	return c
}

func (p *parser) atSeparator() bool {
	if p.rest == "" {
		return true
	}
	c := p.rest[0]
	if !p.slashes {
		return c == '+' || c == '\n' || !p.lines && (c == ',' || c == ';')
	}
	if c != '/' && c != '+' {
		return false
	}
	// Old OpenSSL does not escape these, so they divide only before TYPE=.
	end := strings.IndexAny(p.rest[1:], "=/+")
	if end < 0 {
		return strings.TrimSpace(p.rest) == "/"
	}
	if p.rest[1+end] != '=' {
		return false
	}
	_, known := typeNamed(strings.TrimSpace(p.rest[1 : 1+end]))
	return known || c == '/'
}
