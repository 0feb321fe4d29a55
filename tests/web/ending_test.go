//go:build system

package web_test

import (
	"fmt"
	"strings"
	"syscall"
	"testing"

	"github.com/coder/websocket"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
)

// doubleClick selects the word at the start of the row that holds it.
func (b *browser) doubleClick(word string) {
	b.t.Helper()
	b.sees(word)
	at := b.eval(`(box => '"x": ' + (box.x + 4) + ', "y": ' + (box.y + box.height / 2))(
		[...document.querySelector(".xterm-rows").children].find(row => row.textContent.startsWith(` + quote(word) + `)).getBoundingClientRect())`)
	for _, kind := range []string{"mousePressed", "mouseReleased"} {
		b.call("Input.dispatchMouseEvent", fmt.Sprintf(`{"type": %q, %s, "button": "left", "clickCount": 2}`, kind, at))
	}
}

// scrollsTo presses Shift-PageUp until the text is on the screen.
func (b *browser) scrollsTo(text string) {
	b.t.Helper()
	kit.Eventually(b.t, text+" in the scrollback", func() bool {
		if b.awaitPaint(); strings.Contains(b.text(), text) {
			return true
		}
		b.press("PageUp", 33, shift)
		return false
	})
}

func TestPageKeepsTheOutputOfAnEndedSession(t *testing.T) {
	server := serveAlice(t)
	alice := server.CA.Client("alice")
	server.Write("alice.pem", alice.IdentityPEM())
	serveScript(server, "echo oldest; seq 40; echo newest", "")
	b := openPage(t, startBridge(t, server.Dir, "-i", "alice.pem", server.Address))
	b.sees(`(?s)newest.*Closed: the server ended the session`)
	b.doubleClick("newest")
	b.press("KeyC", 'C', ctrl|shift)
	b.clipboardHas("newest")
	b.scrollsTo("oldest")

	// One refusal comes as an alert, and the other as text in a session.
	server.Write("ca.crl", server.CA.CRL(alice))
	server.Configure(kit.Config{CA: `crls = ["ca.crl"]`, Policy: kit.Rule("alice")})
	b.eval(`new MutationObserver(() => window.saidConnected ||= document.body.innerText.includes("Connected"))
		.observe(document.body, {subtree: true, childList: true})`)
	b.click("#reconnect")
	b.sees(`(?s)newest.*Refused: .*revoked`)
	kit.Equal(t, b.eval("window.saidConnected"), "false")
	server.Configure(kit.Config{Policy: kit.Rule("bob")})
	b.click("#reconnect")
	b.sees(`(?s)newest.*telnetsd: access denied.*Refused: access denied`)
	b.screenshot("kept")

	serveScript(server, "echo again; read line", "")
	b.click("#reconnect")
	b.sees(`Disconnect\s+again\s*$`)
	b.scrollsTo("oldest")
}

func TestPageSaysWhyAFullScreenSessionEnded(t *testing.T) {
	server := Listen(t, nil)
	b := openPage(t, plainBridge(t, server.Address))
	for i, ending := range []struct {
		end  func(*Peer)
		want string
	}{
		{func(p *Peer) { p.Close() }, "Closed: the server ended the session"},
		{(*Peer).Reset, "Connection failed: the server reset the connection"},
	} {
		// The other screen, the mouse, a line below the cursor, and a sequence that is cut short.
		peer := server.Accept()
		peer.Say(fmt.Sprintf(WILL+Echo+"shell%d\x1b[?1049h\x1b[?1002h\x1b[Htop%[1]d\x1b[99Hfoot%[1]d\x1b[H\x1b]0;title", i))
		b.sees(fmt.Sprint("foot", i))
		peer.Want(DO + Echo)
		ending.end(peer)
		b.sees(ending.want)
		b.doubleClick(fmt.Sprint("foot", i))
		b.press("KeyC", 'C', ctrl|shift)
		b.clipboardHas(fmt.Sprint("foot", i))
		b.scrollsTo(fmt.Sprint("top", i))
		b.scrollsTo(fmt.Sprint("shell", i))
		b.click("#reconnect")
	}
}

func TestPageSaysThatTheBridgeIsFullStoppedOrRestarted(t *testing.T) {
	server := Listen(t, nil).Serve(func(p *Peer) { p.Say("last words") })
	web := plainBridge(t, server.Address)
	b := openPage(t, web)
	b.losesBridge = true
	b.sees("last words")
	b.click("#disconnect")
	var others []*websocket.Conn
	kit.Eventually(t, "every slot to be taken", func() bool {
		conn, _, err := websocket.Dial(t.Context(), "ws://"+web.address+connectRoute+query(server.Address)+"&token="+web.token, nil)
		if err == nil {
			others = append(others, conn)
		}
		return len(others) == 64
	})
	b.click("#reconnect")
	b.sees(`(?s)last words.*too many sessions`)
	for _, other := range others {
		kit.Check(t, other.CloseNow())
	}
	kit.Eventually(t, "a free slot", func() bool { return web.call("GET", connectRoute+query(server.Address), "").Success })
	b.click("#reconnect")
	b.sees(`(?s)Connected.*Disconnect\s+last words`)

	web.Signal(syscall.SIGINT)
	b.sees(`(?s)last words.*the bridge has stopped\. Start telnets-web again`)
	kit.Equal(t, web.Wait(), 0)
	b.click("#reconnect")
	b.sees(`(?s)last words.*the bridge, telnets-web, has stopped`)

	plainBridge(t, "--listen", web.address, server.Address)
	b.click("#reconnect")
	b.sees(`(?s)last words.*the bridge was restarted\. Open the new URL`)
	b.visit(web.url)
	b.sees(`(?s)^This URL is old.*open the whole URL that it printed`)
	b.screenshot("old-url")
}
