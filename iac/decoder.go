package iac

import "bytes"

// MaxSubnegotiation is the longest payload that a [Decoder] keeps. A longer
// subnegotiation is skipped to its end and yields no event; see [Decoder.Skipped].
const MaxSubnegotiation = 4096

// A Kind says what an [Event] holds.
type Kind uint8

// The kinds of event.
const (
	KindNone           Kind = iota // the input ran out before an event was complete
	KindData                       // Data
	KindCommand                    // Command, which takes no option
	KindNegotiation                // Command (WILL, WONT, DO or DONT) and Option
	KindSubnegotiation             // Option, and the payload in Data
)

// An Event is one element of a Telnet stream.
type Event struct {
	Kind    Kind
	Command Command
	Option  Option

	// Data has its doubled IACs undone. For KindData it is a part of the
	// input and never empty. For KindSubnegotiation it belongs to the Decoder
	// and is valid until the next call.
	Data []byte
}

type decoderState uint8

const (
	inData decoderState = iota
	afterIAC
	afterVerb
	afterSB
	afterSBIAC
	inPayload
	afterPayloadIAC
)

// A Decoder splits a received stream into events. Every byte sequence is
// valid, and where the stream is cut changes only how data is grouped.
//
// Only IAC SE ends a subnegotiation, so no part of one becomes data. Inside
// one, IAC before any other byte stands for itself: some clients do not double
// it in a window size.
type Decoder struct {
	state    decoderState
	verb     Command
	option   Option
	payload  []byte
	overlong bool

	skipped    Option
	hasSkipped bool
}

// Skipped returns the option of the latest subnegotiation that was skipped for its
// length, if one has ended since the last call.
func (d *Decoder) Skipped() (Option, bool) {
	has := d.hasSkipped
	d.hasSkipped = false
	return d.skipped, has
}

// Next returns the first event of in and the bytes after it. If in ends first,
// the kind is [KindNone], rest is empty, and the Decoder remembers its place.
func (d *Decoder) Next(in []byte) (event Event, rest []byte) {
	for len(in) > 0 && event.Kind == KindNone {
		switch d.state {
		case inData:
			run := beforeIAC(in)
			if len(run) > 0 {
				return Event{Kind: KindData, Data: run}, in[len(run):]
			}
			d.state, in = afterIAC, in[1:]
		case inPayload:
			run := beforeIAC(in)
			d.keep(run...)
			in = in[len(run):]
			if len(in) > 0 {
				d.state, in = afterPayloadIAC, in[1:]
			}
		default:
			event, in = d.step(in[:1]), in[1:]
		}
	}
	return event, in
}

// step takes one byte of a command. It comes as a slice so that a doubled IAC
// can be returned as part of the input.
func (d *Decoder) step(one []byte) Event {
	b := one[0]
	switch d.state {
	case afterIAC:
		return d.command(one)
	case afterVerb:
		d.state = inData
		return Event{Kind: KindNegotiation, Command: d.verb, Option: Option(b)}
	case afterSB:
		d.state, d.option, d.payload, d.overlong = inPayload, Option(b), d.payload[:0], false
		if b == escape {
			d.state = afterSBIAC
		}
	case afterSBIAC:
		d.state = inPayload
		if Command(b) == SE { // not even an option
			d.state = inData
		} else if b != escape {
			d.keep(b)
		}
	default:
		return d.payloadCommand(b)
	}
	return Event{}
}

func (d *Decoder) command(one []byte) Event {
	d.state = inData
	switch c := Command(one[0]); c {
	case IAC:
		return Event{Kind: KindData, Data: one}
	case WILL, WONT, DO, DONT:
		d.state, d.verb = afterVerb, c
	case SB:
		d.state = afterSB
	default:
		return Event{Kind: KindCommand, Command: c}
	}
	return Event{}
}

func (d *Decoder) payloadCommand(b byte) Event {
	d.state = inPayload
	switch Command(b) {
	case SE:
		d.state = inData
		if !d.overlong {
			return Event{Kind: KindSubnegotiation, Option: d.option, Data: d.payload}
		}
		d.skipped, d.hasSkipped = d.option, true
	case IAC:
		d.keep(escape)
	default:
		d.keep(escape, b)
	}
	return Event{}
}

func (d *Decoder) keep(payload ...byte) {
	d.overlong = d.overlong || len(d.payload)+len(payload) > MaxSubnegotiation
	if !d.overlong {
		d.payload = append(d.payload, payload...)
	}
}

// beforeIAC returns p up to its first IAC, or all of it.
func beforeIAC(p []byte) []byte {
	end := bytes.IndexByte(p, escape)
	if end < 0 {
		end = len(p)
	}
	return p[:end]
}
