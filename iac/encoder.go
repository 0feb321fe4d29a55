package iac

// An Encoder prepares data for sending: it doubles IAC and, outside BINARY,
// puts NUL after a CR that no LF follows.
type Encoder struct {
	// Binary turns the rule for CR off. Set it while this end has BINARY on.
	Binary bool

	afterCR bool
}

// Append appends the encoding of data to dst. A final CR goes out at once and
// the next call decides on its NUL, so a CR LF cut in two is sent unchanged.
func (e *Encoder) Append(dst, data []byte) []byte {
	if e.Binary {
		e.afterCR = false
		return appendEscaped(dst, data)
	}
	for len(data) > 0 {
		if e.afterCR && data[0] != '\n' {
			dst = append(dst, 0)
		}
		var run []byte
		run, e.afterCR = throughCR(data)
		dst, data = appendEscaped(dst, run), data[len(run):]
	}
	return dst
}

// Flush appends the NUL owed to a final CR, if any. Call it when no LF can
// follow: at the end of the stream, or after a key press.
func (e *Encoder) Flush(dst []byte) []byte {
	if e.afterCR && !e.Binary {
		dst = append(dst, 0)
	}
	e.afterCR = false
	return dst
}

// AppendCommand appends a command that takes no option, such as [IP], to dst.
func AppendCommand(dst []byte, c Command) []byte {
	return append(dst, escape, byte(c))
}

// AppendNegotiation appends [WILL], [WONT], [DO] or [DONT] and its option to dst.
func AppendNegotiation(dst []byte, verb Command, o Option) []byte {
	return append(dst, escape, byte(verb), byte(o))
}

// AppendSubnegotiation appends a whole subnegotiation to dst, doubling any IAC
// in it.
func AppendSubnegotiation(dst []byte, o Option, payload []byte) []byte {
	dst = appendEscaped(AppendCommand(dst, SB), []byte{byte(o)})
	return AppendCommand(appendEscaped(dst, payload), SE)
}

func appendEscaped(dst, data []byte) []byte {
	for {
		run := beforeIAC(data)
		dst = append(dst, run...)
		if len(run) == len(data) {
			return dst
		}
		dst, data = append(dst, escape, escape), data[len(run)+1:]
	}
}
