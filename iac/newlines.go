package iac

import "bytes"

// Newlines undoes the line-ending rules of RFC 854 in received data. A CR is
// never held back: it is the byte after it that may be dropped.
type Newlines struct {
	// Binary leaves data as it is. Set it while the peer has BINARY on.
	Binary bool

	// Keyboard makes CR LF a single CR, as the Enter key sends it. A server
	// sets it. A client, which displays the data, does not.
	Keyboard bool

	afterCR bool
}

// Decode turns CR NUL into CR, and CR LF too if Keyboard is set. It works in
// place and returns the shortened data.
func (n *Newlines) Decode(data []byte) []byte {
	if n.Binary {
		n.afterCR = false
		return data
	}
	out := data[:0]
	for len(data) > 0 {
		if n.afterCR && (data[0] == 0 || n.Keyboard && data[0] == '\n') {
			data = data[1:]
		}
		var run []byte
		run, n.afterCR = throughCR(data)
		out, data = append(out, run...), data[len(run):]
	}
	return out
}

// throughCR returns p up to and including its first CR, or all of it.
func throughCR(p []byte) (run []byte, found bool) {
	if i := bytes.IndexByte(p, '\r'); i >= 0 {
		return p[:i+1], true
	}
	return p, false
}
