//go:build system

package web_test

import (
	"fmt"
	"strings"
	"testing"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

const (
	focus    = `document.activeElement === terminal.textarea ? "session" : document.activeElement.id`
	fontSize = `getComputedStyle(document.querySelector(".xterm-rows")).fontSize`
)

// inSight is true of an element that lies wholly in the window, and cuts off none of its content sideways.
func inSight(selector string) string {
	return `(e => (box => box.width > 0 && box.left > -1 && box.top > -1 && box.right < innerWidth + 1 && box.bottom < innerHeight + 1)(
		e.getBoundingClientRect()) && e.scrollWidth <= e.clientWidth + 1)(document.querySelector(` + quote(selector) + `))`
}

func (b *browser) enter()  { b.press("Enter", 13, 0) }
func (b *browser) escape() { b.press("Escape", 27, 0) }

// tabTo presses Tab until the element has the focus.
func (b *browser) tabTo(selector string) {
	b.t.Helper()
	for range 15 {
		if b.eval(`document.activeElement.matches(`+quote(selector)+`)`) == "true" {
			return
		}
		b.press("Tab", 9, 0)
	}
	b.t.Fatalf("Tab does not reach %s; it stops at %q", selector, b.eval(focus))
}

// use leaves the terminal and presses a button, which must be in sight by then.
func (b *browser) use(selector string) {
	b.t.Helper()
	b.press("KeyX", 'X', ctrl|shift)
	b.tabTo(selector)
	b.becomes(middleOf+`(document.activeElement) !== ""`, "true")
	b.enter()
}

func TestPageWorksByKeyboardInAnyWindow(t *testing.T) {
	name := strings.Repeat("a", 42) + ".example"
	cert := pki.NewCA(name).Server()
	server, dir := Listen(t, TLS(cert)), kit.NewDir(t)
	writeSettings(dir, hostBlock(name, server.Address, ""))
	web := startBridge(t, dir, "--pin", cert.Pin(), name, ClosedAddress(t))
	b := openPage(t, web)
	for _, window := range []struct {
		name                  string
		width, height, factor int
	}{{"desktop", 900, 400, 1}, {"phone", 375, 600, 1}, {"zoom", 320, 180, 4}} {
		t.Log(window.name)
		b.zoom(window.width, window.height, window.factor)
		b.sees("Choose a host")
		b.tabTo("#hosts button:first-of-type")
		b.becomes(`document.documentElement.scrollWidth <= innerWidth`, "true")
		b.screenshot(window.name + "-hosts")
		b.enter()
		peer := server.Accept()
		peer.Say(WILL + Echo + "my_file in " + window.name)
		b.sees(`(?s)Ctrl-Shift-X leaves the terminal.*my_file in ` + window.name)
		b.becomes(inSight("#terminal")+" && "+inSight("#hint")+" && terminal.rows >= 5", "true")
		b.sees(`Disconnect\s+my_file in ` + window.name)
		b.screenshot(window.name + "-session")
		b.press("Tab", 9, 0)
		b.escape()
		peer.Want(DO + Echo + "\t\x1b")

		b.useEveryButton(peer, cert.Pin(), window.name)
		b.use("#disconnect")
		b.sees(`(?s)my_file in ` + window.name + `.*you disconnected`)
		b.becomes(inSight("#ending")+" && "+inSight("#terminal"), "true")
		b.screenshot(window.name + "-ending")
		kit.Equal(t, peer.Rest(), "") // none of the page's keys reached the server
		b.tabTo("#choose")
		b.enter()
	}
}

func (b *browser) useEveryButton(peer *Peer, pin, window string) {
	b.use("#identity")
	b.sees(pin)
	b.becomes(inSight("#certificate"), "true")
	b.screenshot(window + "-certificate")
	b.press("End", 35, 0)
	b.becomes(inSight("#certificate dd:last-child"), "true")
	b.escape()
	b.becomes(focus, "session")

	b.use("#break")
	b.insert("x")
	peer.Want(BRK + "x")

	b.use("#larger")
	b.enter()
	b.becomes(fontSize, "16px")
	b.press("Tab", 9, shift)
	b.enter()
	b.enter()
	b.becomes(fontSize, "14px")
	b.press("Home", 36, 0)
	b.becomes(inSight("#host"), "true")
	b.screenshot(window + "-buttons")
	b.escape()
	b.becomes(focus, "session")

	b.use("#read")
	b.becomes(focus, "output")
	b.becomes(inSight("#output"), "true")
	b.insert("no edit")
	b.press("Home", 36, shift)
	b.press("KeyC", 'C', ctrl|shift)
	b.clipboardHas("my_file in " + window)
	b.screenshot(window + "-text")
	kit.Equal(b.t, strings.Contains(b.eval(`document.activeElement.value`), "no edit"), false)
	b.escape()
	b.becomes(focus, "session")
}

func TestPageShrinksNothingUnasked(t *testing.T) {
	server := Listen(t, nil)
	b := openPage(t, plainBridge(t, server.Address))
	peer := server.Accept()
	b.resize(375, 600)
	peer.Say(WILL + Echo + "first" + strings.Repeat(".", 71) + "last\r\n")
	b.sees("last")
	b.click("#columns")
	b.becomes(`terminal.cols + " " + `+inSight(".xterm-screen"), "80 true")
	var fitted int
	_, err := fmt.Sscanf(b.eval(fontSize), "%dpx", &fitted)
	kit.Check(t, err)
	for step := 1; step <= 3; step++ {
		b.click("#larger")
		b.becomes(`terminal.cols + " " + `+fontSize, fmt.Sprintf("80 %dpx", fitted+step))
	}
	b.screenshot("wide")

	// The last column is reached by the arrow keys, and by the cursor.
	const rightEdge = `document.querySelector(".xterm-screen").getBoundingClientRect().right <= innerWidth`
	b.becomes(rightEdge, "false")
	b.press("KeyX", 'X', ctrl|shift)
	b.tabTo("#terminal")
	kit.Eventually(t, "the last column", func() bool { b.press("ArrowRight", 39, 0); return b.eval(rightEdge) == "true" })
	b.escape()
	kit.Eventually(t, "the first columns", func() bool { // the arrow key's scrolling may still be under way
		peer.Say("\x1b[C")
		b.awaitPaint()
		peer.Say("\r")
		return b.eval(rightEdge) == "false"
	})
	peer.Say("\x1b[80G")
	b.becomes(rightEdge, "true")

	b.click("#columns")
	b.becomes(fontSize, "14px")
}
