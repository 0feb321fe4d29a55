package main

import (
	"bytes"
	"context"
	"errors"
	"regexp"
	"slices"
	"strings"
	"time"

	"telnetsd/cmd/internal/charset"
	"telnetsd/cmd/internal/remote"
	"telnetsd/iac"
	"telnetsd/iac/client"
)

const (
	// lookBack is how much output before the latest a match can span.
	lookBack = 16 << 10
	// maxHeldBytes is how much of an unfinished line can be a pager's prompt.
	maxHeldBytes = 512
	// holdPause is the silence after which an unfinished line is printed, or
	// answered if it is a pager's prompt. A prompt that has been answered before
	// needs only knownPause.
	holdPause  = 150 * time.Millisecond
	knownPause = 10 * time.Millisecond
)

// device is the server as a script sees it: its output arrives in UTF-8 and
// without the pager, and is printed as it is read. It is a [remote.Device].
type device struct {
	*client.Conn
	charset    charset.Charset
	transcript *transcript
	watch      remote.RefusalWatch

	pager   pager
	awaited *regexp.Regexp // the pattern of the latest --expect since the last typing
	pages   int
	erasure erasure
	secret  secretEcho

	// line is the end of the unfinished line. It is held back from printing,
	// since a pager's prompt cannot be taken back.
	line           []byte
	printed, given int    // how much of line has been printed, and returned by Listen
	shown          []byte // the end of what Listen has returned since the last typing
	matched        int    // how much of shown the --expect steps have used up
	heard          bool
}

// Listen returns the next output, and turns as many pages as that takes.
func (d *device) Listen(ctx context.Context, patience time.Duration) ([]byte, error) {
	for deadline := time.Now().Add(patience); d.transcript.err == nil; {
		prompt, paging := d.findPage()
		if !paging && d.given < len(d.line) {
			return d.give(len(d.line)), nil
		}
		wait := time.Until(deadline)
		holding := wait > holdPause && (d.printed < len(d.line) || d.secret.matched > 0)
		if paging && d.pages > 0 {
			wait = knownPause
		} else if paging || holding {
			wait = holdPause
		}

		data, err := remote.Listen(ctx, d.Conn, wait)
		silent := errors.Is(err, remote.ErrSilence)
		switch {
		case err == nil:
			if lines := d.accept(data); len(lines) > 0 {
				return lines, d.transcript.err
			}
		case silent && paging:
			d.turn(ctx, prompt)
			deadline = time.Now().Add(patience)
		case silent && holding:
			d.line = append(d.line, d.secret.release()...)
			d.print(len(d.line))
		default:
			return nil, err
		}
	}
	return nil, d.transcript.err
}

// findPage leaves alone a prompt that the script itself waits for.
func (d *device) findPage() (page, bool) {
	prompt, found := d.pager.find(d.line)
	return prompt, found && !prompt.awaitedBy(d.awaited)
}

// accept returns the new output that cannot be part of a pager's prompt.
func (d *device) accept(data []byte) []byte {
	d.heard = true
	_, _ = d.watch.Write(data)
	d.line = append(d.line, d.erasure.pass(d.secret.pass(d.charset.Decode(data)))...)
	end := max(bytes.LastIndexByte(d.line, '\n')+1, len(d.line)-maxHeldBytes)
	defer d.drop(end)
	if _, paging := d.pager.find(d.line[end:]); !paging {
		return d.give(len(d.line))
	}
	return d.give(end)
}

// give returns the part of the line up to end that Listen has not yet returned.
func (d *device) give(end int) []byte {
	text := bytes.Clone(d.line[min(d.given, end):end])
	d.given = max(d.given, end)
	excess := max(0, len(d.shown)-lookBack)
	d.shown, d.matched = append(d.shown[excess:], text...), max(0, d.matched-excess)
	return text
}

func (d *device) print(end int) {
	if d.printed < end {
		d.transcript.write(d.line[d.printed:end])
		d.printed = end
	}
}

// drop prints and forgets the line up to end.
func (d *device) drop(end int) {
	d.print(end)
	d.line, d.printed, d.given = d.line[end:], d.printed-end, max(0, d.given-end)
}

// turn takes a pager's prompt out of the output, and answers it.
func (d *device) turn(ctx context.Context, prompt page) {
	d.shown = d.shown[:max(0, len(d.shown)-max(0, d.given-prompt.start))]
	d.matched = min(d.matched, len(d.shown))
	d.line = d.line[:prompt.start]
	d.printed, d.given = min(d.printed, prompt.start), min(d.given, prompt.start)
	d.erasure = erasure{due: true, wholeLine: prompt.start == 0}
	d.pages++
	remote.Type(ctx, d.Conn, prompt.key())
}

// beginTyping puts all output so far out of the sight of later steps.
func (d *device) beginTyping() {
	d.drop(len(d.line))
	d.shown, d.matched, d.awaited = nil, 0, nil
}

// Type sends text without logging it. A failure is left for the next read.
func (d *device) Type(ctx context.Context, text string, secret bool) {
	d.beginTyping()
	if secret {
		d.secret = secretEcho{text: []byte(strings.TrimSuffix(text, "\r"))}
	} else if strings.HasSuffix(text, "\r") {
		d.transcript.typed(text, d.Enabled(iac.Remote, iac.Echo))
	}
	remote.Type(ctx, d.Conn, string(d.encode(text)))
}

// sendLine types a line and Enter.
func (d *device) sendLine(line string) error {
	d.beginTyping()
	d.transcript.typed(line, d.Enabled(iac.Remote, iac.Echo))
	_, err := d.Write(d.encode(line + "\r"))
	return err
}

// encode loses nothing, because a script's text is checked before it connects.
func (d *device) encode(text string) []byte {
	data, _ := d.charset.Encode([]byte(text))
	return data
}

// flush prints what is held back, and returns the transcript's verdict so far.
func (d *device) flush() error {
	d.print(len(d.line))
	return d.transcript.err
}

// finish is flush for the end of the script.
func (d *device) finish() error {
	d.drop(len(d.line))
	d.transcript.close()
	return d.transcript.err
}

// secretEcho removes a secret from the start of the output that follows it.
type secretEcho struct {
	text    []byte
	matched int
}

func (s *secretEcho) pass(data []byte) []byte {
	for i, b := range data {
		if s.matched == len(s.text) {
			*s = secretEcho{}
			return data[i:]
		}
		if b != s.text[s.matched] {
			data = slices.Concat(s.text[:s.matched], data[i:])
			*s = secretEcho{}
			return data
		}
		s.matched++
	}
	if s.matched == len(s.text) {
		*s = secretEcho{}
	}
	return nil
}

// release returns the bytes that only began like the secret.
func (s *secretEcho) release() []byte {
	if s.matched == 0 {
		return nil
	}
	held := bytes.Clone(s.text[:s.matched])
	*s = secretEcho{}
	return held
}
