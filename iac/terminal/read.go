package terminal

import (
	"cmp"
	"errors"
	"os"

	"telnetsd/iac"
)

// input is the state of the reading side. Only the reading goroutine uses it.
type input struct {
	reader   timedReader
	decoder  iac.Decoder
	newlines iac.Newlines
	probe    probe
	opening  *opening // nil once Open has returned

	typed []byte // decoded, not yet returned
	raw   []byte // received, not yet decoded
	spare []byte // the storage behind raw, kept for the next time
	err   error  // the first error; it is due once typed and raw are used up
	ended bool   // the protocol ended the input, so raw no longer counts

	speaksTelnet bool
	answeredEcho bool
	gaveEnviron  bool // the client has sent a list of variables
	lineEndedCR  bool // the latest line ended in a CR, whose LF or NUL may follow
}

// end stops the input at the current place in the stream.
func (in *input) end(err error) {
	in.err, in.ended = err, true
}

// Read returns what the user typed. Outside BINARY, CR LF and CR NUL arrive as
// CR. Read also answers the client's requests and calls the functions in
// [Options], so keep a Read waiting even if the input is of no interest.
//
// The input ends with the stream's error, [ErrLogout] or [ErrProtocol]. Only a
// timeout from a deadline on the stream leaves the Terminal readable.
func (t *Terminal) Read(p []byte) (int, error) {
	in := &t.in
	for len(p) > 0 {
		var data []byte
		switch {
		case len(in.typed) > 0:
			n := copy(p, in.typed)
			in.typed = in.typed[n:]
			if len(in.typed) == 0 {
				in.typed = nil
			}
			data = p[:n]
		case len(in.raw) > 0 && !in.ended:
			data = in.withoutProbeReply(t.decodeKept(p))
		case in.err != nil && len(in.probe.held) > 0:
			in.typed = in.probe.release(nil)
		case in.err != nil:
			err := in.err
			if errors.Is(err, os.ErrDeadlineExceeded) {
				in.err = nil
			}
			return 0, err
		default:
			data = in.withoutProbeReply(t.decodeFresh(p))
		}
		data = in.withoutLineTail(data)
		if len(data) > 0 {
			return len(data), nil
		}
	}
	return 0, nil
}

// decodeFresh reads from the stream and decodes in place, so that an idle
// Terminal holds no buffer.
func (t *Terminal) decodeFresh(p []byte) (data []byte) {
	raw, err := t.in.reader.read(p)
	if len(raw) <= len(p) {
		data, raw = t.decode(p[:0], raw)
	}
	t.in.spare = append(t.in.spare[:0], raw...)
	t.in.raw = t.in.spare
	t.in.err = cmp.Or(t.in.err, err)
	return data
}

func (t *Terminal) decodeKept(p []byte) []byte {
	n := min(len(p), len(t.in.raw))
	data, rest := t.decode(p[:0], t.in.raw[:n])
	t.in.raw = t.in.raw[n-len(rest):]
	return data
}

// decode appends the data in raw to dst, which may be raw[:0], and acts on the
// commands. It stops before a command that follows data, so that the caller
// can deliver the data first.
func (t *Terminal) decode(dst, raw []byte) (data, rest []byte) {
	commands := false
	for len(raw) > 0 && !t.in.ended && (len(dst) == 0 || startsWithData(raw)) {
		var event iac.Event
		event, raw = t.in.decoder.Next(raw)
		if option, ok := t.in.decoder.Skipped(); ok {
			t.overlong(option)
		}
		if t.in.ended {
			break
		}
		switch event.Kind {
		case iac.KindData:
			dst = append(dst, t.in.newlines.Decode(event.Data)...)
			continue
		case iac.KindCommand:
			dst = t.command(dst, event.Command)
		case iac.KindNegotiation:
			t.negotiation(event.Command, event.Option)
		case iac.KindSubnegotiation:
			t.subnegotiation(event.Option, event.Data)
		case iac.KindNone:
		}
		commands = true
		t.boundReplies()
	}
	if commands {
		t.sendReplies()
	}
	return dst, raw
}

func startsWithData(raw []byte) bool {
	return raw[0] != byte(iac.IAC) || len(raw) > 1 && raw[1] == byte(iac.IAC)
}
