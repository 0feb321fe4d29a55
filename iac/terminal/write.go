package terminal

import (
	"io"
	"sync"
	"time"

	"telnetsd/iac"
)

const (
	// writeChunk is the most data that goes into one write to the stream. The
	// buffer for its encoding grows on demand, to twice that at worst.
	writeChunk = 64 << 10

	// maxReplies bounds the answers that wait for a client to read them.
	// Honest clients leave a few dozen bytes.
	maxReplies = 16 << 10

	// replyPatience is how long a full queue may take to drain before the
	// input ends with ErrProtocol.
	replyPatience = time.Second
)

// output is the state of the writing side.
type output struct {
	mu      sync.Mutex // held across a write to the stream; taken before Terminal.mu
	writer  io.Writer
	encoder iac.Encoder
	buffer  []byte
	err     error
}

// A replyQueue holds protocol bytes on their way out, so that the reading side
// never writes to the stream itself.
type replyQueue struct {
	bytes   []byte
	sending bool          // a goroutine is at work on the queue
	taken   chan struct{} // if not nil, closed when a writer takes the bytes
}

// Write sends p to the terminal. It doubles IAC and, outside BINARY, follows a
// bare CR with NUL. It does not turn LF into CR LF. After an error, every later
// Write fails with it.
func (t *Terminal) Write(p []byte) (int, error) {
	t.out.mu.Lock()
	defer t.out.mu.Unlock()
	for written := 0; ; {
		chunk := p[written:min(len(p), written+writeChunk)]
		if err := t.out.send(t.out.encoder.Append(t.takeReplies(), chunk)); err != nil {
			return written, err
		}
		written += len(chunk)
		if written == len(p) {
			return written, nil
		}
	}
}

// Flush sends what the client is still owed: answers to its requests, and the
// NUL after a final bare CR. Call it before closing the stream. Write itself
// holds nothing back.
func (t *Terminal) Flush() error {
	return t.End(iac.Ending{}) // An ending that is not valid is not sent.
}

func (o *output) send(encoded []byte) error {
	o.buffer = encoded
	if o.err == nil && len(encoded) > 0 {
		_, o.err = o.writer.Write(encoded)
	}
	return o.err
}

// takeReplies starts the output buffer with the queued replies. The encoder
// changes mode in the same step, so that it does so at the place in the stream
// where the client is told. It needs t.out.mu held.
func (t *Terminal) takeReplies() []byte {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.out.buffer = append(t.out.buffer[:0], t.replies.bytes...)
	if t.replies.taken != nil {
		close(t.replies.taken)
	}
	t.replies.bytes, t.replies.taken = nil, nil
	t.out.encoder.Binary = t.options.Enabled(iac.Local, iac.Binary)
	return t.out.buffer
}

func (t *Terminal) queue(reply []byte) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.replies.bytes = append(t.replies.bytes, reply...)
}

// sendReplies has the queue sent in the background, by one goroutine at most.
func (t *Terminal) sendReplies() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if len(t.replies.bytes) > 0 && !t.replies.sending {
		t.replies.sending = true
		go t.drainReplies()
	}
}

func (t *Terminal) drainReplies() {
	for more := true; more; {
		_, _ = t.Write(nil) // the next Write reports the error
		t.mu.Lock()
		more = len(t.replies.bytes) > 0
		t.replies.sending = more
		t.mu.Unlock()
	}
}

// boundReplies holds up the input while the queue is full, and ends it if the
// client does not make room.
func (t *Terminal) boundReplies() {
	t.mu.Lock()
	if len(t.replies.bytes) < maxReplies {
		t.mu.Unlock()
		return
	}
	taken := make(chan struct{})
	t.replies.taken = taken
	t.mu.Unlock()

	t.sendReplies()
	patience := replyPatience
	if o := t.in.opening; o != nil {
		patience = min(patience, time.Until(o.began.Add(maxOpening)))
	}
	select {
	case <-taken:
	case <-time.After(patience):
		t.in.end(ErrProtocol)
	}
}
