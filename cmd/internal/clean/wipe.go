package clean

import (
	"bytes"
	"regexp"
)

// maxWipe bounds what is taken for a device wiping its pager's prompt.
const maxWipe = 1 << 10

// maxRest bounds what is taken for the rest of a prompt that was answered early.
const maxRest = 160

// Devices wipe a prompt by moving the cursor back, and by spaces before doing so.
const wipePattern = `\A(?: *(?:[\x00\x08\r]|\x1b\[[\d;]*[DGJK]))*`

var (
	endOfRest   = regexp.MustCompile(`[\x08\r\n]|\x1b\[[\d;]*[DGJK]`)
	wiped       = regexp.MustCompile(wipePattern)
	stillWiping = regexp.MustCompile(wipePattern + ` *(?:\x1b(?:\[[\d;]*)?)?\z`)
)

// A Wipe removes the bytes with which a device wipes a pager's prompt once it
// has been answered. The zero value removes nothing.
type Wipe struct {
	Due       bool // the prompt has been answered, and no output has followed yet
	WholeLine bool // the prompt had its line to itself
	// IsRest, if set, reports whether the text before the wipe, or before the end
	// of the line, is the rest of a prompt that had stalled when it was answered.
	IsRest  func(text []byte, endsLine bool) bool
	pending []byte
}

// Holding reports whether some text waits for more bytes or for [Wipe.Flush].
func (w *Wipe) Holding() bool { return w.IsRest != nil && !stillWiping.Match(w.pending) }

// Flush is for a long silence, or the end of the output. It returns the held
// text, unless that was the rest of the prompt.
func (w *Wipe) Flush() []byte {
	if !w.Holding() {
		return nil
	}
	w.skipRest(true)
	return w.Pass(nil)
}

// skipRest drops the rest of the prompt. It reports false if only more bytes can
// tell, and they may still come.
func (w *Wipe) skipRest(stopped bool) bool {
	at := endOfRest.FindIndex(w.pending[:min(len(w.pending), maxRest)])
	if !stopped && (at == nil && len(w.pending) < maxRest ||
		at != nil && len(w.pending) < maxWipe && stillWiping.Match(w.pending[at[0]:])) {
		return false
	}
	if at != nil {
		wipe := w.pending[at[0]:]
		if w.IsRest(w.pending[:at[0]], bytes.HasPrefix(wipe[len(wiped.Find(wipe)):], []byte("\n"))) {
			w.pending = wipe
		}
	}
	w.IsRest = nil
	return true
}

// Pass returns the part of the device's next bytes that is output.
func (w *Wipe) Pass(data []byte) []byte {
	if !w.Due {
		return data
	}
	w.pending = append(w.pending, data...)
	if w.IsRest != nil && !w.skipRest(false) || len(w.pending) < maxWipe && stillWiping.Match(w.pending) {
		return nil
	}
	data, wholeLine := w.pending, w.WholeLine
	*w = Wipe{}
	end := len(wiped.Find(data))
	if end == len(data) || data[end] != '\n' {
		return data[end:]
	}
	// A device that wipes nothing ends the prompt's line instead.
	if wholeLine && len(bytes.Trim(data[:end], " \x00")) <= len("\r") {
		return data[end+1:]
	}
	return data[len(bytes.TrimSuffix(data[:end], []byte{'\r'})):]
}
