package telnet_test

import (
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

func TestEveryLineEndingIsOneEnter(t *testing.T) {
	server := startScript(t, `echo ready; for i in 1 2 3 4 5; do read line; all="$all<$line>"; done; echo "$all"`)
	const keys = "a\r\nb\r\x00c\rd\ne\r"
	for _, pieces := range [][]string{{keys}, strings.Split(keys, "")} {
		session := dial(t, server, &kit.Terminal{})
		session.Expect("ready")
		for _, piece := range pieces {
			session.Send(piece)
		}
		session.Expect("<a><b><c><d><e>") // nothing follows the last CR, so it was not held back
	}
}

func TestOutputLineEndings(t *testing.T) {
	// Each read holds the rest back until the CR has reached the client.
	server := startScript(t, `stty raw -echo; printf '<a\r'; read x; printf '\nb\r'; read x; printf 'c>'`)
	session := dial(t, server, &kit.Terminal{})
	session.Expect("<a\r")
	session.Send("\n")
	session.Expect("b\r")
	session.Send("\n")
	session.ExpectClose()
	_, wire, _ := strings.Cut(string(session.Raw()), "<")
	wire, _, _ = strings.Cut(wire, ">")
	expect(t, wire, "a\r\nb\r\x00c")
}

// everyByte has all 256 values, and the pairs that change outside BINARY.
func everyByte() string {
	var all []byte
	for b := range 256 {
		all = append(all, byte(b))
	}
	return string(all) + "\r\n\r\x00"
}

func escaped(data string) string { return strings.ReplaceAll(data, "\xff", "\xff\xff") }

func TestBinaryCarriesEveryByteBothWays(t *testing.T) {
	server := startScript(t, "stty raw -echo; printf ready; head -c 260; printf done")
	session := dial(t, server, &kit.Terminal{Binary: true})
	session.Expect("ready")
	session.Send(escaped(everyByte()))
	expect(t, session.Expect("done"), everyByte())
}

func TestBinarySwitchedOnMidSessionInOneDirection(t *testing.T) {
	server := startScript(t, "stty raw -echo; printf ready; cat")
	for request, want := range map[string]string{
		will + binary: "\r\x00\x00\r\n",
		do + binary:   "\r\r",
	} {
		session := dial(t, server, &kit.Terminal{})
		session.Expect("ready")
		session.Send("\r\x00\r\n.")
		expect(t, session.Expect("."), "\r\x00\r\x00")
		session.Send(request + "\r\x00\r\n.")
		expect(t, session.Expect("."), want)
	}
}

func TestUTF8WithBinaryRefused(t *testing.T) {
	server := startScript(t, `echo ready; read line; echo "<$line>"`)
	session := dial(t, server, &kit.Terminal{})
	session.Expect("ready")
	session.Send("grüße €\x7f世\r") // only with IUTF8 does DEL erase all three bytes of the euro sign
	session.Expect("<grüße 世>")
}

func TestSubnegotiationsNeverSpillIntoTheData(t *testing.T) {
	session := dial(t, startScript(t, dumpScript(5)), &kit.Terminal{})
	expectDump(t, session, "abcde",
		"a"+sb+se, "b"+sb+naws+se, "c"+sb+"\x63never agreed"+ip+"\r"+se,
		"d"+sb+ttype, strings.Repeat("endless\r", 1<<20), se+"e")
}
