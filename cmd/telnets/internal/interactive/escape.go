package interactive

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"telnetsd/cmd/internal/remote"
	"telnetsd/cmd/telnets/internal/local"
	"telnetsd/cmd/telnets/internal/report"
	"telnetsd/iac"
)

// EscapeKey is the control character that opens the command prompt.
type EscapeKey byte

// DefaultEscape is ^].
const DefaultEscape EscapeKey = ']' - '@'

const (
	noEscape EscapeKey = 0

	// maxCommandLine bounds a line at the prompt.
	maxCommandLine = 64

	ctrlC, ctrlD, ctrlU, backspace, del = 0x03, 0x04, 0x15, 0x08, 0x7f
)

func (k *EscapeKey) String() string { return "^" + string(rune(*k+'@')) }

// Set takes the value of --escape.
func (k *EscapeKey) Set(text string) error {
	text = strings.ToUpper(text)
	switch {
	case text == "NONE":
		*k = noEscape
	case len(text) == 2 && text[0] == '^' && text[1] >= 'A' && text[1] <= '_':
		*k = EscapeKey(text[1] - '@')
	default:
		return errors.New("use a control key such as ^A, or none")
	}
	return nil
}

const promptHelp = `quit      close the connection
send X    send brk, ip, ao, ayt, ec, el, eof, susp, abort or nop
escape    send the escape key itself (or press it twice)
status    describe the connection
z         suspend telnets
An empty line returns to the session.
`

var telnetCommands = map[string]iac.Command{
	"brk": iac.BRK, "break": iac.BRK, "ip": iac.IP, "ao": iac.AO, "ayt": iac.AYT, "ec": iac.EC,
	"el": iac.EL, "eof": iac.EOF, "susp": iac.SUSP, "abort": iac.ABORT, "nop": iac.NOP,
}

// readKeyboard forwards keys until the user quits or the terminal goes away.
func (s *console) readKeyboard() error {
	keyboard := bufio.NewReader(s.tty.keyboard(s.interrupt))
	for {
		if _, err := keyboard.Peek(1); err != nil {
			return errQuit
		}
		keys, _ := keyboard.Peek(keyboard.Buffered())
		escaped := false
		if s.escape != noEscape {
			keys, _, escaped = bytes.Cut(keys, []byte{byte(s.escape)})
		}
		s.sendKeys(bytes.Clone(keys))
		_, _ = keyboard.Discard(len(keys))
		if escaped {
			_, _ = keyboard.Discard(1)
			if err := s.prompt(keyboard); err != nil {
				return err
			}
		}
	}
}

// sendKeys leaves a broken connection for the reader to report.
func (s *console) sendKeys(keys []byte) {
	s.queue <- func() { _, _ = s.keys.Write(keys) }
}

// prompt takes commands until one of them returns to the session.
func (s *console) prompt(keyboard *bufio.Reader) error {
	s.tty.setPrompting(true)
	defer s.tty.setPrompting(false)
	s.screen.Lock()
	defer s.screen.Unlock()

	out := local.Messages()
	fmt.Fprintln(out)
	for {
		fmt.Fprint(out, "telnets> ")
		line := s.readCommand(keyboard, out)
		fmt.Fprintln(out)
		if done, err := s.obey(line, out); done {
			return err
		}
	}
}

// readCommand edits a line itself, because keys that were typed right after
// the escape key have already been read.
func (s *console) readCommand(keyboard *bufio.Reader, echo io.Writer) string {
	var line []byte
	for {
		switch key, err := keyboard.ReadByte(); {
		case err != nil, key == ctrlD && len(line) == 0:
			return "quit"
		case EscapeKey(key) == s.escape:
			return "escape"
		case key == ctrlC:
			return ""
		case key == '\r' || key == '\n':
			return string(line)
		case (key == backspace || key == del) && len(line) > 0:
			line = line[:len(line)-1]
			fmt.Fprint(echo, "\b \b")
		case key >= ' ' && key < del && len(line) < maxCommandLine:
			line = append(line, key)
			fmt.Fprintf(echo, "%c", key)
		}
	}
}

// obey runs one command, and reports whether the prompt is done.
func (s *console) obey(line string, out io.Writer) (done bool, err error) {
	word := strings.TrimPrefix(strings.ToLower(strings.Join(strings.Fields(line), " ")), "send ")
	if command, known := telnetCommands[word]; known {
		s.queue <- func() { _ = s.conn.SendCommand(command) }
		return true, nil
	}
	switch word {
	case "":
	case "q", "quit", "close", "exit":
		return true, errQuit
	case "escape":
		s.sendKeys([]byte{byte(s.escape)})
	case "status":
		s.printStatus(out)
	case "z":
		if !s.tty.suspend() {
			fmt.Fprintln(out, "This system cannot suspend a program.")
			return false, nil
		}
	default:
		fmt.Fprint(out, promptHelp)
		return false, nil
	}
	return true, nil
}

func (s *console) printStatus(out io.Writer) {
	stats := s.conn.Stats()
	report.Field(out, "server", s.target.Address())
	report.Security(out, remote.Describe(s.conn.TLS()))
	report.Field(out, "bytes", fmt.Sprintf("%d received, %d sent", stats.BytesReceived, stats.BytesSent))
}
