package clean

import (
	"bytes"
	"regexp"
)

// maxWipe bounds what is taken for a device wiping its pager's prompt.
const maxWipe = 1 << 10

// Devices wipe a prompt by moving the cursor back, and by spaces before doing so.
const wipePattern = `\A(?: *(?:[\x00\x08\r]|\x1b\[[\d;]*[DGJK]))*`

var (
	wiped       = regexp.MustCompile(wipePattern)
	stillWiping = regexp.MustCompile(wipePattern + ` *(?:\x1b(?:\[[\d;]*)?)?\z`)
)

// A Wipe removes the bytes with which a device wipes a pager's prompt once it
// has been answered. The zero value removes nothing.
type Wipe struct {
	Due       bool // the prompt has been answered, and no output has followed yet
	WholeLine bool // the prompt had its line to itself
	pending   []byte
}

// Pass returns the part of the device's next bytes that is output.
func (w *Wipe) Pass(data []byte) []byte {
	if !w.Due {
		return data
	}
	w.pending = append(w.pending, data...)
	if len(w.pending) < maxWipe && stillWiping.Match(w.pending) {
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
