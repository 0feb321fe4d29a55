//go:build system

package web_test

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"telnetsd/tests/kit"
)

// browser is one tab of a headless Chromium, driven through the DevTools
// protocol on a pair of pipes.
type browser struct {
	t        *testing.T
	commands *os.File
	replies  *os.File
	reader   *bufio.Reader
	lastID   int
	session  string
	events   []message

	losesBridge bool // the test expects requests to fail
}

type message struct {
	ID     int
	Method string
	Params json.RawMessage
	Result json.RawMessage
	Error  json.RawMessage
}

// openBrowser runs $CHROMIUM, or the chromium in PATH.
func openBrowser(t *testing.T, flags ...string) *browser {
	path, err := exec.LookPath(cmp.Or(os.Getenv("CHROMIUM"), "chromium"))
	if err != nil && os.Getenv("CI") == "" {
		t.Skip("install chromium, or name it in CHROMIUM")
	}
	kit.Check(t, err)
	cmd := exec.Command(path, "--headless", "--remote-debugging-pipe", "--user-data-dir="+t.TempDir(),
		"--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
	cmd.Args = append(cmd.Args, flags...)
	if os.Geteuid() == 0 {
		cmd.Args = append(cmd.Args, "--no-sandbox") // it will not start as root otherwise
	}
	theirInput, commands, err := os.Pipe()
	kit.Check(t, err)
	defer theirInput.Close()
	replies, theirOutput, err := os.Pipe()
	kit.Check(t, err)
	defer theirOutput.Close()
	cmd.ExtraFiles = []*os.File{theirInput, theirOutput}
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	process := kit.StartProcess(t, cmd)
	t.Cleanup(func() {
		commands.Close() // Chromium exits when its commands end
		process.Wait()
		replies.Close()
	})

	b := &browser{t: t, commands: commands, replies: replies, reader: bufio.NewReader(replies)}
	tab := decode[struct{ TargetID string }](t, b.call("Target.createTarget", `{"url": "about:blank"}`))
	attached := b.call("Target.attachToTarget", fmt.Sprintf(`{"targetId": %q, "flatten": true}`, tab.TargetID))
	b.session = decode[struct{ SessionID string }](t, attached).SessionID
	for _, domain := range []string{"Log", "Runtime", "Network"} {
		b.call(domain+".enable", "{}")
	}
	b.resize(900, 300)
	return b
}

func decode[T any](t *testing.T, data []byte) (value T) {
	t.Helper()
	kit.Check(t, json.Unmarshal(data, &value))
	return value
}

func quote(text string) string {
	quoted, _ := json.Marshal(text)
	return string(quoted)
}

func (b *browser) call(method, params string) json.RawMessage {
	b.t.Helper()
	b.lastID++
	_, err := fmt.Fprintf(b.commands, `{"id": %d, "sessionId": %q, "method": %q, "params": %s}`+"\x00", b.lastID, b.session, method, params)
	kit.Check(b.t, err)
	kit.Check(b.t, b.replies.SetReadDeadline(time.Now().Add(kit.Patience)))
	for {
		line, err := b.reader.ReadBytes(0)
		kit.Check(b.t, err)
		reply := decode[message](b.t, line[:len(line)-1])
		switch {
		case reply.ID != b.lastID:
			b.events = append(b.events, reply)
		case reply.Error != nil:
			b.t.Fatalf("%s: %s", method, reply.Error)
		default:
			return reply.Result
		}
	}
}

func (b *browser) visit(url string) { b.call("Page.navigate", `{"url": `+quote(url)+`}`) }

// resize sets the window's size in CSS pixels, on the browser's own display.
func (b *browser) resize(width, height int) { b.zoom(width, height, 0) }

// zoom is resize with that many of the display's pixels to a CSS pixel.
func (b *browser) zoom(width, height, factor int) {
	b.call("Emulation.setDeviceMetricsOverride",
		fmt.Sprintf(`{"width": %d, "height": %d, "deviceScaleFactor": %d, "mobile": false}`, width, height, factor))
}

// eval returns the value of a JavaScript expression, as text.
func (b *browser) eval(expression string) string {
	b.t.Helper()
	reply := b.call("Runtime.evaluate", `{"expression": `+quote("String("+expression+")")+`}`)
	return decode[struct{ Result struct{ Value string } }](b.t, reply).Result.Value
}

// loaded is true once the page has its styles and has run its scripts. Until then
// nothing is painted, yet innerText holds even what the styles will hide.
const loaded = `document.readyState === "complete"`

// text returns what a user can read on the page.
func (b *browser) text() string {
	b.t.Helper()
	return strings.ReplaceAll(b.eval(loaded+` ? document.body.innerText : ""`), "\u00a0", " ")
}

// middleOf gives an element's middle as JSON fields, or "" if it is hidden or covered.
const middleOf = `(element => {
	if (!element || !(` + loaded + `)) return "";
	const box = element.getBoundingClientRect(), x = box.x + box.width / 2, y = box.y + box.height / 2;
	return element.contains(document.elementFromPoint(x, y)) ? '"x": ' + x + ', "y": ' + y : "";
})`

// click waits until an element is visible and on top, and presses the mouse on it.
func (b *browser) click(selector string) {
	b.t.Helper()
	var at string
	kit.Eventually(b.t, selector+" to be visible and on top", func() bool {
		at = b.eval(middleOf + `(document.querySelector(` + quote(selector) + `))`)
		return at != ""
	})
	for _, kind := range []string{"mousePressed", "mouseReleased"} {
		b.call("Input.dispatchMouseEvent", fmt.Sprintf(`{"type": %q, %s, "button": "left", "clickCount": 1}`, kind, at))
	}
}

// Bits of press's modifiers.
const (
	alt   = 1
	ctrl  = 2
	shift = 8
)

func (b *browser) press(code string, keyCode, modifiers int) {
	b.t.Helper()
	key, down := code, `"rawKeyDown"`
	if letter, isLetter := strings.CutPrefix(code, "Key"); isLetter {
		key = strings.ToLower(letter)
	} else if code == "Enter" {
		down = `"keyDown", "text": "\r"` // it is the character that presses a button
	}
	for _, kind := range []string{down, `"keyUp"`} {
		b.call("Input.dispatchKeyEvent", fmt.Sprintf(
			`{"type": %s, "key": %q, "code": %q, "windowsVirtualKeyCode": %d, "modifiers": %d}`, kind, key, code, keyCode, modifiers))
	}
}

// await returns the value of a promise, which runs as if the user had asked for it.
func (b *browser) await(promise string) string {
	b.t.Helper()
	reply := b.call("Runtime.evaluate", `{"expression": `+quote("("+promise+").then(String)")+`, "awaitPromise": true, "userGesture": true}`)
	return decode[struct{ Result struct{ Value string } }](b.t, reply).Result.Value
}

// awaitPaint returns when what has happened so far is on the display.
func (b *browser) awaitPaint() {
	b.await(`new Promise(painted => requestAnimationFrame(() => requestAnimationFrame(painted)))`)
}

func (b *browser) setClipboard(text string) {
	b.await("navigator.clipboard.writeText(" + quote(text) + ")")
}

func (b *browser) paste(text string) {
	b.setClipboard(text)
	b.press("KeyV", 'V', ctrl|shift)
}

// clipboardHas waits for a text to be on the clipboard.
func (b *browser) clipboardHas(text string) {
	b.t.Helper()
	b.call("Browser.grantPermissions", `{"permissions": ["clipboardReadWrite", "clipboardSanitizedWrite"]}`)
	var got string
	if !kit.Poll(func() bool { got = b.await("navigator.clipboard.readText()"); return strings.Contains(got, text) }) {
		b.t.Fatalf("the clipboard has %q, want %q", got, text)
	}
}

func (b *browser) typeLine(line string) {
	b.t.Helper()
	b.call("Input.insertText", `{"text": `+quote(line)+`}`)
	b.press("Enter", 13, 0)
}

// screenshot saves the page in $SCREENSHOTS, if that names a folder.
func (b *browser) screenshot(name string) {
	if folder := os.Getenv("SCREENSHOTS"); folder != "" {
		image := decode[struct{ Data []byte }](b.t, b.call("Page.captureScreenshot", "{}"))
		kit.Check(b.t, os.WriteFile(filepath.Join(folder, name+".png"), image.Data, 0o644))
	}
}
