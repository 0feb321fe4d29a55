package local

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"telnetsd/cmd/internal/plaintext"
)

const (
	csi = "\x1b["
	// cancel ends an escape sequence that was cut short.
	cancel = "\x18"
	// shiftOut selects a terminal's second character set, and shiftIn the first.
	shiftOut, shiftIn = 0x0e, 0x0f
	// maxKeyboardLevels bounds the levels of kitty's keyboard protocol that are counted.
	maxKeyboardLevels = 16
)

// privateModes holds the DEC private modes that would trouble a shell, each with
// the letter that restores it: the other screen, cursor keys, reverse video, origin,
// wrapping, the cursor, the keypad, the mouse, focus reports, pasting and held drawing.
var privateModes = map[string]byte{
	"47": 'l', "1047": 'l', "1049": 'l', "1": 'l', "5": 'l', "6": 'l', "7": 'h', "25": 'h', "66": 'l', "69": 'l',
	"9": 'l', "1000": 'l', "1001": 'l', "1002": 'l', "1003": 'l', "1005": 'l', "1006": 'l', "1015": 'l', "1016": 'l',
	"1004": 'l', "2004": 'l', "2026": 'l', "2031": 'l', "2048": 'l',
}

// Modes follows a terminal's output, and knows which of its modes that has
// changed. Only those are undone, because some resets move the cursor.
type Modes struct {
	sequence plaintext.Sequence
	undo     []string // the sequences that are due, the oldest first
	shifted  bool     // the second character set is selected
	keyboard int      // the levels of kitty's keyboard protocol
}

// Follow takes the next output.
func (m *Modes) Follow(output []byte) {
	if out, in := bytes.LastIndexByte(output, shiftOut), bytes.LastIndexByte(output, shiftIn); out != in {
		m.shifted = out > in
	}
	for i := 0; i < len(output); i++ {
		if len(m.sequence) == 0 {
			next := bytes.IndexByte(output[i:], '\x1b')
			if next < 0 {
				return
			}
			i += next
		}
		if whole := m.sequence.Add(output[i]); whole != "" {
			m.obey(whole)
		}
	}
}

// Undo returns the output that restores the modes, or "" if none has changed.
func (m *Modes) Undo() string {
	var undo strings.Builder
	if len(m.sequence) > 0 {
		undo.WriteString(cancel)
	}
	if m.keyboard > 0 {
		undo.WriteString(csi + "<" + strconv.Itoa(m.keyboard) + "u")
	}
	// The other screen is left last, since that brings back a cursor which was saved on entering it.
	var screens strings.Builder
	for _, sequence := range m.undo {
		if strings.HasSuffix(sequence, "47l") || strings.HasSuffix(sequence, "1049l") {
			screens.WriteString(sequence)
		} else {
			undo.WriteString(sequence)
		}
	}
	if m.shifted {
		undo.WriteByte(shiftIn)
	}
	return undo.String() + screens.String()
}

// note records whether a restoring sequence is due.
func (m *Modes) note(undo string, due bool) {
	if m.undo = slices.DeleteFunc(m.undo, func(old string) bool { return old == undo }); due {
		m.undo = append(m.undo, undo)
	}
}

func (m *Modes) obey(sequence string) {
	control, isControl := strings.CutPrefix(sequence, csi)
	switch {
	case isControl:
		m.obeyControl(control[:len(control)-1], control[len(control)-1])
	case sequence == "\x1bc": // This is a full reset.
		*m = Modes{}
	case sequence == "\x1b=", sequence == "\x1b>": // These switch the keypad.
		m.note("\x1b>", sequence == "\x1b=")
	case sequence[1] == '(': // This chooses a character set, such as line drawing.
		m.note("\x1b(B", sequence != "\x1b(B")
	}
}

func (m *Modes) obeyControl(parameters string, command byte) {
	switches := command == 'h' || command == 'l'
	switch list, private := strings.CutPrefix(parameters, "?"); {
	case switches && private:
		for mode := range strings.SplitSeq(list, ";") {
			if usual, known := privateModes[mode]; known {
				m.note(csi+"?"+mode+string(usual), command != usual)
			}
		}
	case switches && parameters == "4": // This is insert mode.
		m.note(csi+"4l", command == 'h')
	case private:
	case command == 'm' && strings.HasPrefix(parameters, ">4"): // This is xterm's modifyOtherKeys.
		m.note(csi+">4m", strings.Trim(parameters[len(">4"):], ";0") != "")
	case command == 'm' && !strings.HasPrefix(parameters, ">"): // These are colours and attributes.
		m.note(csi+"m", strings.Trim(parameters, ";0") != "")
	case command == 'r': // Resetting the scrolling region sends the cursor home, so it is saved first.
		m.note("\x1b7"+csi+"r\x1b8", parameters != "")
	case command == 'q' && strings.HasSuffix(parameters, " "): // This is the cursor's shape.
		m.note(csi+"0 q", strings.Trim(parameters, " 0") != "")
	case command == 'u' && strings.HasPrefix(parameters, ">"):
		m.keyboard = min(m.keyboard+1, maxKeyboardLevels)
	case command == 'u' && strings.HasPrefix(parameters, "<"):
		levels, _ := strconv.Atoi(parameters[1:])
		m.keyboard = max(0, m.keyboard-max(1, levels))
	}
}
