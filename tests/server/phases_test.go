package server_test

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

func TestOnlyTheTablesOrderOfMessagesGetsAnywhere(t *testing.T) {
	t.Parallel()
	right := strings.Fields("Confined Heard Sign Chain Proof Terminal")
	all := append(strings.Fields("Proxied Confine Socket Accept Signature Trusted Negotiate Relay Authenticated Notice End"), right...)
	// The records of a connection once that many messages have been taken.
	reached := [][]string{0: {}, 1: {"connect ok"}, 5: {"connect ok", "handshake ok"}}
	reached[2], reached[3], reached[4] = reached[1], reached[1], reached[1]

	site := kit.NewSite(t, kit.Config{Policy: kit.Rule("alice") + noPenalty})
	standin, alice, random := kit.Build(t, "./tests/standin"), site.CA.Client("alice"), rand.New(rand.NewPCG(1, 2))
	dial := func(order []string) (*kit.Session, kit.Endpoint) {
		site.Write("lie", []byte("order "+strings.Join(order, " ")))
		conn, _ := kit.Inetd(t, site.Command(standin, "--config", site.Path(kit.ConfigFile)))
		session, _ := site.Client(alice).Handshake(t, conn) // The connection may end first.
		return session, conn
	}
	session, _ := dial(right)
	alive(t, session)

	for range 40 {
		// The order is right up to a point, and random from there on.
		good := random.IntN(len(right) + 1)
		order := slices.Clone(right[:good])
		for len(order) < len(right)+2 {
			if next := all[random.IntN(len(all))]; len(order) != good || good == len(right) || next != right[good] {
				order = append(order, next)
			}
		}
		session, conn := dial(order)
		if session != nil {
			_, _ = session.Drain()
		}
		story := site.Story(conn)
		kit.Equal(t, story.Event("close").Reason, "gateway_failed")
		kit.Contains(t, story.Event("close").Detail, "link."+order[good]+" out of turn")
		if good < len(right) {
			story.Expect(t, append(slices.Clone(reached[good]), "close gateway_failed")...)
		}
	}
}
