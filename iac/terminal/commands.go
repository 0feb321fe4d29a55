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
	key, ok := usualKey(c)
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

func usualKey(c iac.Command) (byte, bool) {
	switch c {
	case iac.IP, iac.BRK:
		return keyInterrupt, true
	case iac.EC:
		return keyErase, true
	case iac.EL:
		return keyKill, true
	case iac.EOF:
		return keyEOF, true
	case iac.SUSP:
		return keySuspend, true
	case iac.ABORT:
		return keyQuit, true
	default:
		return 0, false
	}
}
