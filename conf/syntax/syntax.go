// Package syntax turns HCL into a tree of blocks, keys and literal values.
// Nothing is evaluated: a configuration has no variables, functions or operators.
//
// Every connection reads the configuration, and HashiCorp's library needs a hundred times
// a file's size in memory. This parser reads the literal part of the language in one pass.
// The tests hold it to the library's results. It is not a public API.
package syntax

import (
	"fmt"
	"slices"
	"strings"
)

const (
	// MaxDepth bounds the nesting of blocks and brackets. A valid configuration needs 2.
	MaxDepth = 16
	// maxNodes bounds the memory that one source can take.
	maxNodes = 1_000_000
)

// Kind is the type of a Node.
type Kind uint8

// The kinds of node.
const (
	Invalid Kind = iota // a value whose fault has been reported
	Block
	List
	String
	Number
	Bool
)

// Node is a block, a key with its value, or an element of a list.
type Node struct {
	Name     string // of a key, or the type of a block
	Text     string // a string, number or bool, or the label of a block
	Children []Node // the body of a block, or the elements of a list
	Line     int32
	Kind     Kind
	Labels   uint8 // how many the block has; 2 stands for any more than one
}

// Fault is a syntax error.
type Fault struct {
	Line                int32
	Message, Suggestion string
}

// Parse returns the top-level nodes of clean UTF-8 source in their order. With
// a fault, the nodes are those that could be made out.
func Parse(source string) ([]Node, *Fault) { return new(Parser).Parse(source) }

// A Parser parses one source after another in the same memory.
type Parser struct {
	scanner
	// open holds the children of the nodes that are being read.
	open []Node
	// keys says where each key was last set, at each depth.
	keys  map[nestedKey]setting
	count int // of the nodes so far
}

type nestedKey struct {
	depth int
	name  string
}

// A setting is a line of a body, which is known by the count of nodes before it.
type setting struct {
	body int
	line int32
}

// Parse is the package's Parse, but its nodes are valid only until the next call.
// Their strings stay valid.
func (p *Parser) Parse(source string) ([]Node, *Fault) {
	*p = Parser{scanner: scanner{rest: source, line: 1}, open: p.open[:0], keys: map[nestedKey]setting{}}
	for p.body(0); p.rest != ""; p.body(0) {
		p.failDefinition()
		p.skipLine()
	}
	return p.open, p.fault
}

// body reads keys and blocks into p.open, up to a "}" or the end. After a fault it goes
// on with the next line, because the rest may still name the audit file and the CRLs.
func (p *Parser) body(depth int) {
	id := p.count
	for p.skipLines(); p.rest != "" && p.rest[0] != '}'; p.skipLines() {
		node := Node{Line: p.line, Name: p.word()}
		first := len(p.open)
		var ok bool
		switch {
		case node.Name == "" && p.at(`"`):
			p.fail("Invalid argument name", "write the key without quotes")
		case node.Name == "":
			p.failDefinition()
		case p.take("="):
			ok = p.value(&node, depth) && p.endKey() && p.isNew(&node, depth, id)
		default:
			ok = p.block(&node, depth)
		}
		p.open = p.open[:first]
		if node.Kind != Invalid {
			p.add(node)
		}
		// A list that lacks its "]" runs into the "}" of its block, which must still close it.
		if !ok && (p.line == node.Line || !p.at("}")) {
			p.skipLine()
		}
	}
}

func (p *Parser) failDefinition() {
	p.unexpected("Argument or block definition required", `write KEY = VALUE, or NAME { to open a block`)
}

func (p *Parser) endKey() bool {
	if p.at(",") {
		return p.fail("Unexpected comma after argument", "put each key on a line of its own, without a comma")
	}
	return p.atLineEnd() || p.unexpected("Missing newline after argument", "put each key on a line of its own")
}

// isNew fails for a key that its body has set before. The first value stands.
func (p *Parser) isNew(node *Node, depth, body int) bool {
	key := nestedKey{depth, node.Name}
	if before, found := p.keys[key]; found && before.body == body {
		node.Kind = Invalid
		return p.failAt(node.Line, "Attribute redefined",
			fmt.Sprintf("%.60q was already set on line %d; keep one of the two", node.Name, before.line))
	}
	p.keys[key] = setting{body, node.Line}
	return true
}

// add appends a node to those of its parent.
func (p *Parser) add(node Node) {
	if p.count++; p.count > maxNodes {
		p.giveUp(fmt.Sprintf("the file has more than %d blocks, keys and values", maxNodes),
			"use patterns to need fewer")
	}
	p.open = append(p.open, node)
}

// close gives a node the children that were read from first on.
func (p *Parser) close(node *Node, first int) {
	if len(p.open) > first {
		node.Children, p.open = slices.Clone(p.open[first:]), p.open[:first]
	}
}

// mayNest fails if no further block or list may be opened at this depth.
func (p *Parser) mayNest(depth int) bool {
	return depth < MaxDepth || p.giveUp(fmt.Sprintf("blocks, brackets or operators nest more than %d deep", MaxDepth),
		"look for a bracket or quote that is not closed")
}

// block reads what follows the type of a block.
func (p *Parser) block(node *Node, depth int) bool {
	for !p.take("{") {
		label := p.word()
		ok := label != ""
		switch {
		case ok:
		case p.at(`"`):
			label, ok = p.quoted()
		case node.Labels == 0:
			p.failDefinition()
		default:
			p.unexpected("Invalid block definition", `put "{" right after the block's name, on the same line`)
		}
		if !ok {
			return false
		}
		node.addLabel(label)
	}
	node.Kind = Block
	opened, first := p.line, len(p.open)
	switch {
	case !p.mayNest(depth):
	case p.atLineEnd() || p.at("}"):
		p.body(depth + 1)
	case !p.onlyKey(depth + 1):
		return false
	}
	p.close(node, first)
	if !p.take("}") {
		return p.failAt(opened, "Unclosed configuration block",
			`add its "}", or look for an earlier block that lacks one`)
	}
	return p.atLineEnd() || p.unexpected("Missing newline after block definition", `end the line after "}"`)
}

// onlyKey reads the body of a block that is written on one line.
func (p *Parser) onlyKey(depth int) bool {
	const cure = `a block on one line holds one KEY = VALUE; for more, start a new line after "{"`
	key := Node{Line: p.line, Name: p.word()}
	if key.Name == "" || !p.take("=") {
		return p.unexpected("Argument definition required", cure)
	}
	if !p.value(&key, depth) {
		return false
	}
	p.add(key)
	return p.at("}") || p.unexpected("Invalid single-argument block definition", cure)
}

func (n *Node) addLabel(label string) {
	n.Text, n.Labels = label, min(n.Labels+1, 2)
}

// value reads a list or a single literal, which no operator may follow.
func (p *Parser) value(node *Node, depth int) (ok bool) {
	if p.take("[") {
		ok = p.mayNest(depth) && p.list(node, depth+1)
	} else {
		node.Kind, node.Text = p.literal()
		ok = node.Kind != Invalid
	}
	if p.skipSpaces(); ok && !p.atLineEnd() && strings.ContainsAny(p.rest[:1], "+-*/%?<>.[") {
		node.Kind = Invalid
		return p.failLiteral(literalCure)
	}
	return ok
}

// list reads what follows a "[".
func (p *Parser) list(node *Node, depth int) bool {
	opened, first := p.line, len(p.open)
	for p.skipLines(); !p.take("]"); p.skipLines() {
		element := Node{Line: p.line}
		if !p.value(&element, depth) {
			return false
		}
		p.add(element)
		switch p.skipLines(); {
		case p.rest == "":
			return p.failAt(opened, "Unterminated tuple constructor expression", `end the list with "]"`)
		case !p.take(",") && !p.at("]"):
			return p.unexpected("Missing item separator", `put a comma between the entries, and end the list with "]"`)
		}
	}
	node.Kind = List
	p.close(node, first)
	return true
}
