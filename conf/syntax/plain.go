package syntax

import (
	"slices"
	"strings"

	"golang.org/x/text/unicode/norm"
)

// Every connection reads the configuration, and the HCL library is slow on a
// long one: in `make bench`, a login under 1,000 rules takes 207 ms with the library
// alone and 136 ms with this reader. It reads the plain way of writing HCL, and
// reports no errors: at anything else it gives up, and the library decides.
// FuzzPlainAgreesWithHCL holds it to the library's result.

type plainReader struct {
	rest string
	line int32
	// open holds the children of the nodes that are being read, and closed those of
	// the latest nodes that are complete.
	open, closed []Node
}

// parse reuses the memory of the nodes that it returned last time.
func (r *plainReader) parse(source string) (nodes []Node, ok bool) {
	const spare = 4
	r.rest, r.line, r.closed = source, 1, r.closed[:0]
	r.open = slices.Grow(r.open[:0], strings.Count(source, "\n}")+spare)
	ok = r.body(0) && r.rest == ""
	return r.open, ok
}

func (r *plainReader) take(c byte) bool {
	found := r.rest != "" && r.rest[0] == c
	if found {
		r.rest = r.rest[1:]
	}
	return found
}

func (r *plainReader) skipSpaces() {
	for r.rest != "" && (r.rest[0] == ' ' || r.rest[0] == '\t') {
		r.rest = r.rest[1:]
	}
}

// endLine passes the end of a line, with its comment, if it is there.
func (r *plainReader) endLine() bool {
	r.skipSpaces()
	if strings.HasPrefix(r.rest, "#") || strings.HasPrefix(r.rest, "//") {
		_, r.rest, _ = strings.Cut(r.rest, "\n")
	} else if !r.take('\n') {
		return false
	}
	r.line++
	return true
}

func (r *plainReader) skipLines() {
	for r.endLine() {
	}
}

// body reads keys and blocks into r.open, up to a "}" or the end.
func (r *plainReader) body(depth int) bool {
	const maxKeys = 64 // bounds the search for a repeated key
	keys := make([]string, 0, maxKeys)
	for r.skipLines(); r.rest != "" && r.rest[0] != '}'; r.skipLines() {
		node := Node{Line: r.line, Name: r.word()}
		if node.Name == "" || node.Name[0] <= '9' {
			return false
		}
		r.skipSpaces()
		var ok bool
		if r.take('=') {
			ok = len(keys) < maxKeys && !slices.Contains(keys, node.Name) && r.value(&node)
			keys = append(keys, node.Name)
		} else {
			ok = depth == 0 && r.block(&node)
		}
		if !ok || !r.endLine() && r.rest != "" {
			return false
		}
		r.open = append(r.open, node)
	}
	return true
}

func (r *plainReader) block(node *Node) bool {
	node.Kind = Block
	if label, ok := r.quoted(); ok {
		node.addLabel(label)
		r.skipSpaces()
	}
	if !r.take('{') {
		return false
	}
	first := len(r.open)
	if r.endLine() && !r.body(1) {
		return false
	}
	r.close(node, first)
	return r.take('}')
}

// close gives a node the children that were read from first on.
func (r *plainReader) close(node *Node, first int) {
	const batch = 16
	children := r.open[first:]
	if len(children) == 0 {
		return
	}
	if len(children) > cap(r.closed)-len(r.closed) {
		r.closed = make([]Node, 0, max(len(children), batch))
	}
	r.closed = append(r.closed, children...)
	node.Children = slices.Clip(r.closed[len(r.closed)-len(children):])
	r.open = r.open[:first]
}

func (r *plainReader) value(node *Node) bool {
	r.skipSpaces()
	if !r.take('[') {
		return r.scalar(node)
	}
	node.Kind = List
	first := len(r.open)
	for r.skipLines(); !strings.HasPrefix(r.rest, "]"); r.skipLines() {
		element := Node{Line: r.line}
		if !r.scalar(&element) {
			return false
		}
		r.open = append(r.open, element)
		if r.skipLines(); !r.take(',') {
			break
		}
	}
	r.close(node, first)
	return r.take(']')
}

func (r *plainReader) scalar(node *Node) bool {
	const maxDigits = 9
	if text, ok := r.quoted(); ok {
		node.Kind, node.Text = String, text
		return true
	}
	node.Kind, node.Text = Bool, r.word()
	if node.Text == "true" || node.Text == "false" {
		return true
	}
	node.Kind = Number
	return node.Text == "0" || node.Text != "" && node.Text[0] != '0' && len(node.Text) <= maxDigits &&
		strings.Trim(node.Text, "0123456789") == ""
}

func (r *plainReader) word() string {
	n := 0
	for ; n < len(r.rest); n++ {
		if c := r.rest[n]; (c < 'a' || c > 'z') && (c < '0' || c > '9') && c != '_' {
			break
		}
	}
	word := r.rest[:n]
	r.rest = r.rest[n:]
	return word
}

// quoted reads a string with no template, no escape but \\ and \", and nothing
// for HCL to compose. If there is none, it reads nothing.
func (r *plainReader) quoted() (text string, ok bool) {
	if !strings.HasPrefix(r.rest, `"`) {
		return "", false
	}
	escaped := false
	for i := 1; i < len(r.rest); i++ {
		switch c := r.rest[i]; {
		case c < ' ', c == '{':
			return "", false
		case c == '\\':
			i++
			if i == len(r.rest) || r.rest[i] != '\\' && r.rest[i] != '"' {
				return "", false
			}
			escaped = true
		case c == '"':
			text = r.rest[1:i]
			if !norm.NFC.IsNormalString(text) {
				return "", false
			}
			if escaped {
				text = strings.NewReplacer(`\\`, `\`, `\"`, `"`).Replace(text)
			}
			r.rest = r.rest[i+1:]
			return text, true
		}
	}
	return "", false
}
