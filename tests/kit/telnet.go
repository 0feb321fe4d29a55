package kit

import (
	"bytes"
	"encoding/binary"
	"slices"
	"strings"
)

// Terminal is what a Client tells the server. It refuses the options whose
// fields are zero, and all others but ECHO and SUPPRESS-GO-AHEAD.
type Terminal struct {
	Type          string
	Columns, Rows uint16
	Env           []string // NAME=value; USER asks for an account
	Binary        bool     // agree to BINARY in both directions
}

// Commands of RFC 854.
const (
	se   = 240
	sb   = 250
	will = 251
	wont = 252
	do   = 253
	dont = 254
	iac  = 255
)

// Options, and the codes inside their subnegotiations.
const (
	optBinary  = 0
	optEcho    = 1
	optSGA     = 3
	optType    = 24
	optSize    = 31
	optEnviron = 39

	subIs    = 0
	subSend  = 1
	envVar   = 0
	envValue = 1
)

// telnet is just enough of a client to tell text from protocol and to answer
// each request once.
type telnet struct {
	terminal *Terminal
	partial  []byte
	answered [][2]byte
}

// receive returns the text in data, and the answers to send.
func (n *telnet) receive(data []byte) (text, answers []byte) {
	rest := slices.Concat(n.partial, data)
	for {
		plain, _, _ := bytes.Cut(rest, []byte{iac})
		text, rest = append(text, plain...), rest[len(plain):]
		size := commandSize(rest)
		if size == 0 {
			n.partial = rest
			return text, answers
		}
		if rest[1] == iac {
			text = append(text, iac)
		} else if n.terminal != nil && size > 2 {
			answers = append(answers, n.answer(rest[:size])...)
		}
		rest = rest[size:]
	}
}

// commandSize returns the length of the command that data starts with, or 0
// if it is incomplete.
func commandSize(data []byte) int {
	switch {
	case len(data) < 2:
		return 0
	case data[1] == sb:
		if end := bytes.Index(data, []byte{iac, se}); end >= 0 {
			return end + 2
		}
		return 0
	case data[1] < will || data[1] == iac:
		return 2
	case len(data) < 3:
		return 0
	}
	return 3
}

func (n *telnet) answer(command []byte) []byte {
	verb, option := command[1], command[2]
	if verb == sb {
		return n.terminal.report(option, command[3])
	}
	request := [2]byte{verb, option}
	if verb == wont || verb == dont || slices.Contains(n.answered, request) {
		return nil
	}
	n.answered = append(n.answered, request)
	switch agreed := n.terminal.agrees(verb, option); {
	case verb == will && agreed:
		return []byte{iac, do, option}
	case verb == will:
		return []byte{iac, dont, option}
	case !agreed:
		return []byte{iac, wont, option}
	case option == optSize:
		return append([]byte{iac, will, option}, windowSize(n.terminal.Columns, n.terminal.Rows)...)
	}
	return []byte{iac, will, option}
}

func (t *Terminal) agrees(verb, option byte) bool {
	switch option {
	case optBinary:
		return t.Binary
	case optSGA:
		return true
	case optEcho:
		return verb == will
	case optType:
		return verb == do && t.Type != ""
	case optSize:
		return verb == do && t.Columns != 0
	case optEnviron:
		return verb == do && len(t.Env) > 0
	}
	return false
}

func (t *Terminal) report(option, code byte) []byte {
	switch {
	case code == subSend && option == optType:
		return subnegotiation(option, append([]byte{subIs}, t.Type...))
	case code == subSend && option == optEnviron:
		body := []byte{subIs}
		for _, variable := range t.Env {
			name, value, _ := strings.Cut(variable, "=")
			body = slices.Concat(body, []byte{envVar}, []byte(name), []byte{envValue}, []byte(value))
		}
		return subnegotiation(option, body)
	}
	return nil
}

func windowSize(columns, rows uint16) []byte {
	return subnegotiation(optSize, binary.BigEndian.AppendUint16(binary.BigEndian.AppendUint16(nil, columns), rows))
}

func subnegotiation(option byte, body []byte) []byte {
	return slices.Concat([]byte{iac, sb, option}, bytes.ReplaceAll(body, []byte{iac}, []byte{iac, iac}), []byte{iac, se})
}
