package terminal

import (
	"bytes"
	"fmt"
	"time"
)

const (
	// probeRequest saves the cursor, sends it to the far corner, asks where it
	// is, and restores it. DEC and ANSI.SYS terminals each know one of the two
	// ways to save it.
	probeRequest = "\x1b7\x1b[s\x1b[999;999H\x1b[6n\x1b[u\x1b8"

	// probeCorner is that corner. A terminal that reports it has no edges.
	probeCorner = 999

	// probeReplyWait is how long a late reply is still kept out of the input. After
	// that the same bytes are more likely a key or a file.
	probeReplyWait = 10 * time.Second

	// maxProbeReply is the length of ESC [ 65535 ; 65535 R.
	maxProbeReply = 14

	keyEscape = 0x1b
)

// A probe finds the cursor position report, ESC [ row ; column R, in the input.
type probe struct {
	expires time.Time // zero unless a reply is awaited
	held    []byte    // what may be the start of the reply
	found   Size
	margin  Size // how much of the client's window the terminal keeps for itself
}

func (t *Terminal) probeSize() {
	p := &t.in.probe
	p.expires = time.Now().Add(probeReplyWait)
	t.queue([]byte(probeRequest))
	t.await(func() bool { return !p.awaited() })
	t.in.typed = p.releaseEscape(t.in.typed)

	// A cursor that has not moved says nothing about the size.
	if min(p.found.Columns, p.found.Rows) <= 1 || max(p.found.Columns, p.found.Rows) >= probeCorner {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	p.margin, t.info.Size = t.info.Size.minus(p.found), p.found
}

func (p *probe) awaited() bool { return !p.expires.IsZero() }

// filter appends data to dst, less the reply and whatever may be its start.
func (p *probe) filter(dst, data []byte) []byte {
	if p.awaited() && time.Now().After(p.expires) {
		p.expires, dst = time.Time{}, p.release(dst)
	}
	for ; len(data) > 0 && p.awaited(); data = data[1:] {
		b := data[0]
		if !p.continuedBy(b) {
			dst = p.release(dst)
		}
		switch {
		case len(p.held) == 0 && b != keyEscape:
			dst = append(dst, b)
		case b == 'R':
			// A number that is missing or too large stays zero, which says nothing.
			_, _ = fmt.Sscanf(string(p.held), "\x1b[%d;%d", &p.found.Rows, &p.found.Columns)
			p.expires, p.held = time.Time{}, nil
		default:
			p.held = append(p.held, b)
		}
	}
	return append(dst, data...)
}

// continuedBy reports whether the held bytes and b can be the start of a reply.
func (p *probe) continuedBy(b byte) bool {
	if len(p.held) < 2 {
		return len(p.held) == 1 && b == '['
	}
	hasSeparator := bytes.IndexByte(p.held, ';') >= 0
	return len(p.held) < maxProbeReply &&
		('0' <= b && b <= '9' || b == ';' && !hasSeparator || b == 'R' && hasSeparator)
}

func (p *probe) release(dst []byte) []byte {
	dst, p.held = append(dst, p.held...), nil
	return dst
}

// releaseEscape gives up a lone ESC: once the session runs it is a key, and
// must not wait for the next one.
func (p *probe) releaseEscape(dst []byte) []byte {
	if len(p.held) == 1 {
		return p.release(dst)
	}
	return dst
}

// withoutProbeReply returns data as it is unless a late reply is awaited. Then
// what survives the filter, which may be longer, goes through in.typed.
func (in *input) withoutProbeReply(data []byte) []byte {
	if !in.probe.awaited() || len(data) == 0 {
		return data
	}
	in.typed = in.probe.releaseEscape(in.probe.filter(nil, data))
	return nil
}
