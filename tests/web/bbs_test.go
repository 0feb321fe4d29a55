//go:build system

package web_test

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/text/encoding/charmap"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
)

// lettering spells a word in half blocks.
var lettering = []string{
	"▀▀█▀▀ █▀▀▀ █    █▄  █ █▀▀▀ ▀▀█▀▀ ▄▀▀▀▀",
	"  █   █▀▀  █    █ ▀▄█ █▀▀    █    ▀▀▀▄",
	"  █   █▄▄▄ █▄▄▄ █   █ █▄▄▄   █   ▄▄▄▄▀",
}

// art is drawn as an ANSI editor saves it: a full line has no line end, spaces
// become moves to the right, and clearing the screen is trusted to go home.
func art(t *testing.T) string {
	const csi = "\x1b["
	text := "left over\r\n" + csi + "2J" + csi + "0;34m" + strings.Repeat("░▒▓█▓▒░ ", 10)
	for i, line := range lettering {
		text += csi + "21C" + csi + []string{"1;37m", "1;36m", "0;36m"}[i] + line + "\r\n"
	}
	text += csi + "0;33m╔" + strings.Repeat("═", 78) + "╗"
	text += "║" + csi + "1;31m ♥ " + csi + "1;33m►" + csi + "37m 50%more café ☺" + csi + "59C" + csi + "0;33m║"
	text += "╚" + strings.Repeat("═", 78) + "╝"
	for colour := range 16 {
		text += fmt.Sprintf("%s%d;3%d;44m██▓▒░", csi, colour/8, colour%8)
	}
	text += csi + "0m" + csi + "2CName? "
	pictures := strings.NewReplacer("☺", "\x01", "♥", "\x03", "►", "\x10")
	drawn, err := charmap.CodePage437.NewEncoder().String(pictures.Replace(text))
	kit.Check(t, err)
	return drawn
}

// rows returns the first lines of the screen.
func (b *browser) rows(count int) []string {
	return strings.Split(b.eval(fmt.Sprintf(`Array.from({length: %d},
		(_, y) => terminal.buffer.active.getLine(y).translateToString(true).trimEnd()).join("\n")`, count)), "\n")
}

func (b *browser) insert(text string) { b.call("Input.insertText", `{"text": `+quote(text)+`}`) }

// becomes waits for a JavaScript expression to have a value.
func (b *browser) becomes(expression, want string) {
	b.t.Helper()
	if !kit.Poll(func() bool { return b.eval(expression) == want }) {
		b.t.Fatalf("%s is %s, want %s", expression, b.eval(expression), want)
	}
}

const cursor = "[terminal.buffer.active.cursorX, terminal.buffer.active.cursorY]"

func TestPageShowsArtAsDrawn(t *testing.T) {
	server := Listen(t, nil)
	b := openPage(t, plainBridge(t, "--charset", "cp437", server.Address))
	peer := server.Accept()
	peer.Say(WILL + Echo + DO + NAWS)
	peer.Await(SB + NAWS + "\x00\x50")
	peer.Dribble(art(t))
	b.sees(`Name\?`)
	rows := b.rows(9)
	kit.Equal(t, rows[0], strings.TrimSpace(strings.Repeat("░▒▓█▓▒░ ", 10)))
	kit.Equal(t, rows[1], strings.Repeat(" ", 21)+lettering[0])
	kit.Equal(t, rows[5], "║ ♥ ► 50%more café ☺"+strings.Repeat(" ", 59)+"║")
	kit.Equal(t, rows[8], "  Name?")
	b.becomes(`getComputedStyle([...document.querySelectorAll(".xterm-rows span")]
		.find(s => s.textContent.includes("╔"))).color`, "rgb(170, 85, 0)")
	b.screenshot("art")
	b.typeLine("José")
	peer.Await("Jos\x82\r\n")

	b.resize(500, 400)
	b.becomes(`terminal.cols + " " + (document.querySelector(".xterm-screen").offsetWidth < 500)`, "80 true")
	b.screenshot("narrow")
	b.click("#columns")
	b.becomes("terminal.cols < 80 && terminal.options.fontSize", "14")
	b.click("#larger")
	b.click("#larger")
	b.click("#smaller")
	b.becomes("terminal.options.fontSize", "15")
	var columns byte
	_, err := fmt.Sscan(b.eval("terminal.cols"), &columns)
	kit.Check(t, err)
	peer.Await(SB + NAWS + string([]byte{0, columns}))
	b.click("#break")
	b.insert("x")
	peer.Await(BRK + "x")

	// A reload asks first. The view outlasts it.
	b.call("Page.enable", "{}")
	b.reload(false)
	b.insert("still here")
	peer.Await("still here")
	b.reload(true)
	server.Accept().Close()
	b.sees("Reconnect")
	b.becomes(`terminal.options.fontSize + " " + (terminal.cols < 80)`, "15 true")
	b.call("Page.reload", "{}") // with no session, it does not ask
	server.Accept()
}

// reload expects the browser's question, and answers it.
func (b *browser) reload(leave bool) {
	b.t.Helper()
	seen := len(b.events)
	b.call("Runtime.evaluate", `{"expression": "setTimeout(() => location.reload())"}`)
	kit.Eventually(b.t, "the question", func() bool {
		b.call("Target.getTargets", "{}") // collects events, and needs no answer from the page
		for _, event := range b.events[seen:] {
			if event.Method == "Page.javascriptDialogOpening" {
				return decode[struct{ Type string }](b.t, event.Params).Type == "beforeunload"
			}
		}
		return false
	})
	b.call("Page.handleJavaScriptDialog", fmt.Sprintf(`{"accept": %v}`, leave))
}

func TestPageEditsLinesForAServerThatDoesNotEcho(t *testing.T) {
	server := Listen(t, nil)
	b := openPage(t, plainBridge(t, server.Address))
	peer := server.Accept()
	backspace := func() { b.press("Backspace", 8, 0) }

	peer.Say("😀🫠漢e\u0301> ")
	b.sees("Line editing")
	b.becomes(cursor, "9,0")
	b.insert("look 😀")
	b.sees("> look 😀")
	b.screenshot("editing")
	backspace()
	b.becomes(cursor, "14,0")
	b.insert(strings.Repeat("漢", 70))
	b.becomes("terminal.buffer.active.cursorY", "1")
	b.press("KeyW", 'W', ctrl)
	b.press("ArrowUp", 38, 0)
	b.becomes(cursor, "14,0")
	b.typeLine("north")
	peer.Want("look north\r\n")
	b.becomes(cursor, "0,1")
	kit.Equal(t, strings.Join(b.rows(2), "|"), "😀🫠漢e\u0301> look north|")

	// Output cuts into a line, and a query is answered past it.
	b.insert("sax")
	peer.Say("\r\nA troll arrives.\x1b[6n")
	peer.Want("\x1b[3;17R")
	backspace()
	b.typeLine("y")
	peer.Want("say\r\n")
	b.sees(`arrives\.\nsay`)
	b.insert("gone")
	b.press("KeyU", 'U', ctrl)
	b.insert("never")
	b.press("KeyC", 'C', ctrl)
	peer.Want(IAC + "\xf4")

	// The server hides a password by offering to echo.
	b.insert("ahead")
	b.sees("ahead")
	peer.Say(WILL + Echo + "Password: ")
	b.sees("Password:")
	b.insert("secret")
	peer.Want(DO + Echo + "aheadsecret")
	peer.Say(WONT + Echo + "\r\nWelcome")
	b.sees(`\^C\nPassword:\s+Welcome`)
	b.click("#editing")
	b.insert("k")
	peer.Want(DONT + Echo + "k")
}

func TestPageTellsTheEnding(t *testing.T) {
	server := serveAlice(t)
	serveScript(server, "exit 3", "")
	b := openPage(t, startBridge(t, server.Dir, "-i", "alice.pem", server.Address))
	b.sees(`Closed: the server ended the session \(exit status 3\)`)
	serveScript(server, "read line", `max_duration = "1s"`)
	b.click("#reconnect")
	b.sees(`Closed: the server cut the session off.*max_duration`)
	b.screenshot("cut")
}
