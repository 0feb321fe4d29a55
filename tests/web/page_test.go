//go:build system

package web_test

import (
	"crypto/x509"
	"net/http"
	"regexp"
	"strings"
	"syscall"
	"testing"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// openPage also checks, at the end, that the page raised no error, broke no
// rule of its policy and loaded nothing from elsewhere.
func openPage(t *testing.T, web bridge, flags ...string) *browser {
	if got := web.call("GET", "/", ""); got.status != http.StatusOK {
		t.Fatal(got.Error)
	}
	b := openBrowser(t, flags...)
	t.Cleanup(func() {
		for _, event := range b.events {
			switch event.Method {
			case "Log.entryAdded", "Runtime.exceptionThrown":
				if !b.losesBridge || !strings.Contains(string(event.Params), `"source":"network"`) {
					t.Errorf("%s: %s", event.Method, event.Params)
				}
			case "Network.requestWillBeSent":
				if url := decode[struct{ Request struct{ URL string } }](t, event.Params).Request.URL; !strings.HasPrefix(url, "http://"+web.address+"/") && url != "data:," {
					t.Errorf("the page loaded %s", url)
				}
			}
		}
	})
	b.visit(web.url)
	return b
}

// sees waits for the visible text to match, and returns the groups.
func (b *browser) sees(pattern string) (groups []string) {
	b.t.Helper()
	var shown string
	if !kit.Poll(func() bool {
		shown = b.text()
		groups = regexp.MustCompile(pattern).FindStringSubmatch(shown)
		return groups != nil
	}) {
		b.t.Fatalf("no %q on the page:\n%s", pattern, shown)
	}
	return groups
}

func serveBash(t *testing.T) *kit.Server {
	server := serveAlice(t)
	shell := server.Script("shell", `cd /usr; PS1='\[\e[1;32m\]alice@demo\[\e[0m\]:\[\e[1;34m\]\w\[\e[0m\]$ ' exec bash --norc`)
	server.Configure(kit.Config{Policy: kit.Rule("alice") + `profile "shell" { command = ["` + shell + `"] }` + "\n"})
	return server
}

func TestPageRunsAShell(t *testing.T) {
	server := serveBash(t)
	cert := server.CA.Server()
	server.SetServerCert(cert)
	b := openPage(t, startBridge(t, server.Dir, "-i", "alice.pem", "bbs@"+ClosedAddress(t), server.Address))
	b.sees("Choose a host")
	b.screenshot("hosts")
	b.click("#hosts button:last-child")
	b.sees(`(?s)Connected.*TLS 1\.3.*alice@demo:/usr\$`)

	b.typeLine("echo $TERM $((6*7))")
	b.sees("xterm-256color 42")
	b.typeLine(`printf '\e[38;2;255;160;60m%s\e[0m\n' "$(printf 'grüße ✓' | wc -c) bytes"`)
	b.sees("11 bytes")
	if got := b.eval(`getComputedStyle([...document.querySelectorAll(".xterm-rows span")].findLast(s => s.textContent.includes("bytes"))).color`); got != "rgb(255, 160, 60)" {
		t.Errorf("the text's colour is %s", got)
	}
	b.typeLine("clear")
	b.sees(`Disconnect\s+alice@demo:/usr\$\s*$`)
	b.typeLine("ls --color -w 50")
	b.sees(`(?s)share.*\$\s*$`)
	b.typeLine("echo $TERM ✓")
	b.sees("xterm-256color ✓")
	b.click("#identity")
	b.sees(cert.Pin())
	b.screenshot("session")
	b.click("#identity")
	b.click("#terminal")

	b.typeLine("clear; echo size $(stty size)")
	small := b.sees(`size (\d+) (\d+)`)
	b.resize(1300, 700)
	kit.Eventually(t, "the terminal to grow", func() bool { return b.eval("terminal.cols") != small[2] })
	b.typeLine("echo now $(stty size)")
	b.sees("now " + b.eval(`terminal.rows + " " + terminal.cols`))

	b.typeLine("exit")
	b.sees("Closed: the server ended the session")
	b.click("#reconnect")
	b.sees(`(?s)Connected.*Disconnect\s+alice@demo:/usr\$\s*$`) // the new shell's prompt, not the old screen
	b.click("#disconnect")
	if got := server.Stories(2)[1].Event("close").Reason; got != "client_closed" {
		t.Errorf("closed as %s", got)
	}
	b.click("#choose")
	b.click("#hosts button")
	b.sees("Connection failed: connection refused")
}

func TestPagePastesAndSurvivesAFlood(t *testing.T) {
	server := serveBash(t)
	b := openPage(t, startBridge(t, server.Dir, "-i", "alice.pem", server.Address))
	b.sees("alice@demo")
	// A pty echoes late under load, which would scroll the count off the screen.
	b.typeLine("stty -echo; echo go$((1+1)); head -n 1; wc -lc")
	b.sees("go2")
	b.call("Runtime.evaluate", `{"expression": "navigator.clipboard.writeText('café\\n'.repeat(50000))", "awaitPromise": true, "userGesture": true}`)
	b.press("KeyV", 'V', ctrl|shift)
	b.sees("café")
	b.press("KeyD", 'D', ctrl)
	b.sees(`49999 +299994`)

	b.typeLine("yes flood$((1+1))")
	b.sees("flood2")
	b.press("KeyC", 'C', ctrl)
	b.sees("alice@demo")
}

func TestPageShowsARefusalAndReconnects(t *testing.T) {
	server := serveBash(t)
	server.Write("bob.pem", server.CA.Client("bob").IdentityPEM())
	web := startBridge(t, server.Dir, "-i", "bob.pem", server.Address)
	b := openPage(t, web)
	id := b.sees(`Refused: access denied.*telnetsctl log (\w+)`)[1]
	if story := server.Stories(1)[0].Event("authorize"); story.Connection != id || story.Reason != "unmapped" {
		t.Errorf("the page names %s, and the record is %+v", id, story)
	}
	b.screenshot("refusal")

	server.Configure(kit.Config{Policy: kit.Rule("bob")})
	b.click("#reconnect")
	b.sees(`(?s)Connected.*\$ `)
	web.Signal(syscall.SIGKILL)
	b.sees("lost contact with telnets-web")
}

func TestServerTextNeverBecomesMarkup(t *testing.T) {
	const markup = `<img id=planted src=x>`
	cert := pki.NewCA(markup).Server(pki.With(func(c *x509.Certificate) { c.Subject.CommonName, c.DNSNames = markup, []string{markup} }))
	trusted := Listen(t, TLS(cert)).Serve(func(p *Peer) { p.Say("\x1b]0;planted\a" + markup + " hello") })
	dir := kit.NewDir(t)
	b := openPage(t, startBridge(t, dir, "--pin", cert.Pin(), trusted.Address))
	b.sees(markup + " hello")
	b.click("#identity")
	b.sees(`Names\s+` + markup)
	if got := b.eval(`[document.images.length, document.title]`); got != "0,"+trusted.Address {
		t.Errorf("images and title: %s", got)
	}
}
