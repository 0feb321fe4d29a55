package terminal

import "telnetsd/iac"

// presence is the answer to AYT.
const presence = "\r\n[Yes]\r\n"

// command acts on a command that takes no option, and appends to dst the key
// that it stands for, if any. NOP, DM, GA, EOR and unknown commands do nothing.
func (t *Terminal) command(dst []byte, c iac.Command) []byte {
	switch c {
	case iac.AYT:
		t.queue([]byte(presence))
	case iac.AO:
		if t.opts.OnAbortOutput != nil && t.in.opening == nil {
			t.opts.OnAbortOutput()
		}
		t.queue(iac.AppendCommand(nil, iac.DM))
	default:
		if key, ok := t.controlKey(c); ok {
			dst = append(dst, key)
		}
	}
	return dst
}

func (t *Terminal) controlKey(c iac.Command) (byte, bool) {
	key, ok := usualKeys[c]
	switch {
	case !ok:
		return 0, false
	case t.in.opening != nil:
		// Nothing runs yet. A signal kept for later would hit a program that
		// it was not meant for.
		return key, c == iac.EC || c == iac.EL || c == iac.EOF
	case t.opts.ControlKey != nil:
		return t.opts.ControlKey(c)
	}
	return key, true
}

// The control characters of a terminal that nobody has configured.
const (
	keyInterrupt = 0x03
	keyEOF       = 0x04
	keyKill      = 0x15
	keySuspend   = 0x1a
	keyQuit      = 0x1c
	keyErase     = 0x7f
)

// usualKeys has the key that each command stands for.
var usualKeys = map[iac.Command]byte{
	iac.IP: keyInterrupt, iac.BRK: keyInterrupt, iac.ABORT: keyQuit, iac.SUSP: keySuspend,
	iac.EOF: keyEOF, iac.EC: keyErase, iac.EL: keyKill,
}
