//go:build system

package web_test

import (
	"strings"
	"testing"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
)

func TestPageWarnsOfALongLineAndKeepsTheClipboard(t *testing.T) {
	server := Listen(t, nil)
	b := openPage(t, plainBridge(t, server.Address))
	peer := server.Accept()
	peer.Say(WILL + Echo + "ready")
	b.sees("ready")
	peer.Want(DO + Echo)
	warns := func() bool { return strings.Contains(b.text(), "A pasted line") }

	fits := strings.Repeat("x", 4095)
	b.setClipboard(fits + "\n" + fits)
	b.press("KeyC", 'C', ctrl|shift) // nothing is selected
	b.clipboardHas(fits)
	b.press("KeyV", 'V', ctrl|shift)
	peer.Want(fits + "\r\n" + fits)
	kit.Equal(t, warns(), false)

	long := strings.Repeat("é", 5000)
	b.paste("short\n" + long)
	b.sees("A pasted line has 10,000 bytes.*may cut a line after 4,095")
	peer.Want("short\r\n" + long)
	b.screenshot("warning")
	b.use("#dismiss")
	kit.Equal(t, warns(), false)

	peer.Say("\x1b[?2004h editor")
	b.sees("editor")
	b.paste(long)
	peer.Want("\x1b[200~" + long + "\x1b[201~")
	kit.Equal(t, warns(), false)
}

func TestPageSendsOnlyTheLineThatItShows(t *testing.T) {
	server := Listen(t, nil)
	b := openPage(t, plainBridge(t, server.Address))
	peer := server.Accept()
	peer.Say(DO + Binary + "> ")
	peer.Want(WILL + Binary)
	b.sees(`(?s)Line editing.*>`)
	for _, text := range []string{"lo", "ok"} {
		b.press("PageUp", 33, 0)
		b.press("F1", 112, 0)
		b.press("F3", 114, shift) // the same bytes as a report of the cursor's position
		b.press("ArrowLeft", 37, ctrl)
		b.press("KeyB", 'B', alt)
		b.insert(text)
	}
	b.press("KeyA", 'A', ctrl)
	b.sees(`> look\^A`)
	b.press("Backspace", 8, 0)
	b.paste("\x1b[1m up\x1b[m\n")
	peer.Want("look up\r\n")
	b.typeLine("go")
	peer.Want("go\r\n")
	b.press("KeyZ", 'Z', ctrl)
	peer.Want("\x1a")
	b.sees(`> look up\s+go\s+\^Z`)

	b.use("#editing")
	peer.Close()
	b.click("#reconnect")
	peer = server.Accept()
	b.sees(`(?s)Connected.*Line editing`)
	b.insert("k")
	peer.Want("k")
}
