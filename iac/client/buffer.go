package client

import "bytes"

// buffer holds the data that has arrived and has not been read.
type buffer struct {
	data  []byte
	lines int   // line feeds in data
	start int64 // position of data[0] among all the data ever added
}

func (b *buffer) add(p []byte) {
	b.data = append(b.data, p...)
	b.lines += bytes.Count(p, []byte{'\n'})
}

// discard removes the oldest n bytes.
func (b *buffer) discard(n int) {
	b.lines -= bytes.Count(b.data[:n], []byte{'\n'})
	b.start += int64(n)
	if n == len(b.data) {
		b.data = b.data[:0] // a reader that keeps up causes no allocation
		return
	}
	b.data = b.data[n:]
}

// trim discards the oldest data until both limits hold, and returns how many
// bytes went. The line limit takes only whole lines, and is off when negative.
func (b *buffer) trim(maxBytes, maxLines int) int {
	cut := 0
	if maxLines >= 0 {
		for range b.lines - maxLines {
			cut += bytes.IndexByte(b.data[cut:], '\n') + 1
		}
	}
	cut = max(cut, len(b.data)-maxBytes)
	b.discard(cut)
	return cut
}
