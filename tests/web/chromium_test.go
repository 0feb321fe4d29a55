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
}

type message struct {
	ID     int
	Method string
	Params json.RawMessage
	Result json.RawMessage
	Error  json.RawMessage
}

// openBrowser runs $CHROMIUM, or the chromium in PATH.
func openBrowser(t *testing.T) *browser {
	path, err := exec.LookPath(cmp.Or(os.Getenv("CHROMIUM"), "chromium"))
	if err != nil && os.Getenv("CI") == "" {
		t.Skip("install chromium, or name it in CHROMIUM")
	}
	kit.Check(t, err)
	cmd := exec.Command(path, "--headless", "--remote-debugging-pipe", "--user-data-dir="+t.TempDir(),
		"--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
		"--disable-component-update", "--disable-sync", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1")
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

func (b *browser) resize(width, height int) {
	b.call("Emulation.setDeviceMetricsOverride", fmt.Sprintf(`{"width": %d, "height": %d, "deviceScaleFactor": 1, "mobile": false}`, width, height))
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
	ctrl  = 2
	shift = 8
)

func (b *browser) press(code string, keyCode, modifiers int) {
	b.t.Helper()
	for _, kind := range []string{"rawKeyDown", "keyUp"} {
		b.call("Input.dispatchKeyEvent", fmt.Sprintf(`{"type": %q, "code": %q, "windowsVirtualKeyCode": %d, "modifiers": %d}`, kind, code, keyCode, modifiers))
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
