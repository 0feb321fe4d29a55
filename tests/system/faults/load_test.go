//go:build system

package faults_test

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"

	"telnetsd/tests/host"
	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

// eachInTurn gives each release the whole machine, and the shipped defaults.
func eachInTurn(t *testing.T, test func(t *testing.T, h *hosttest.Host)) {
	for _, release := range host.Releases() {
		t.Run(string(release), func(t *testing.T) {
			h := hosttest.Boot(t, release)
			kit.Check(t, h.Install())
			addAlice(h, "")
			h.Serve(kit.Config{Policy: hosttest.Rule("alice")})
			test(t, h)
			h.ExpectNothingLeft()
		})
	}
}

func TestUsersGetThroughAFlood(t *testing.T) {
	const waves, perWave, sources = 10, 200, 8
	// Each source keeps to one of these: silence, half a handshake, or no TLS at all.
	junk := []string{"", "\x16\x03\x01\x40\x00\x01", "GET / HTTP/1.0\r\n\r\n", strings.Repeat("\xff", 4096)}
	eachInTurn(t, func(t *testing.T, h *hosttest.Host) {
		open := logIn(t, h)
		var flood []net.Conn
		for range waves {
			for i := range perWave {
				conn := h.DialTCP(fmt.Sprintf("127.0.1.%d", 1+i%sources), hosttest.Address)
				_, _ = conn.Write([]byte(junk[i%len(junk)])) // It may be dropped already.
				flood = append(flood, conn)
			}
			expectWorking(t, open)
			logOut(logIn(t, h))
		}
		logOut(open)

		// The server must shed the silent ones by itself.
		for _, conn := range flood {
			_, _ = kit.NewSession(t, conn).Drain()
			conn.Close()
		}
		reasons := map[string]int{}
		for _, story := range h.Stories(len(flood) + waves + 1) {
			reasons[story.Event("close").Reason]++
		}
		t.Logf("endings: %v", reasons)
		if reasons["shell_exit"] != waves+1 || reasons["source_penalized"] == 0 {
			t.Errorf("want %d sessions, and penalties for the flood", waves+1)
		}
		h.Run("systemctl is-active telnetsd.socket")
	})
}

func TestHundredClientsFromOneAddress(t *testing.T) {
	const count = 100
	eachInTurn(t, func(t *testing.T, h *hosttest.Host) {
		client := h.Client(h.CA.Client("alice"))
		shells, ttys := make([]*kit.Session, count), make([]string, count)
		var group sync.WaitGroup
		for i := range count {
			conn := h.DialTCP("127.0.0.2", hosttest.Address)
			group.Go(func() {
				var err error
				if shells[i], err = client.Handshake(t, conn); err == nil {
					ttys[i], err = shells[i].Try("tty")
				}
				if err != nil {
					t.Errorf("client %d: %v", i, err)
				}
			})
		}
		if group.Wait(); t.Failed() {
			t.FailNow()
		}
		if slices.Sort(ttys); len(slices.Compact(ttys)) != count {
			t.Errorf("the shells share terminals: %q", ttys)
		}
		for _, shell := range shells {
			logOut(shell)
		}
	})
}
