package telnet_test

import (
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

func TestCommandsBecomeThePtysCurrentControlCharacters(t *testing.T) {
	server := startScript(t, dumpScript(7)+"; stty intr I erase E kill K eof F susp S quit undef; "+dumpScript(7))
	session := dial(t, server, &kit.Terminal{})
	const commands = ip + brk + ec + el + eof + susp + abort + nop + dm
	expectDump(t, session, "\x03\x03\x7f\x15\x04\x1a\x1c", commands)
	expectDump(t, session, "IIEKFS.", commands+".")
}

func TestCommandsSignalTheProgram(t *testing.T) {
	server := startScript(t, `
		stty intr ^X
		trap 'echo got INT' INT
		trap 'echo got QUIT' QUIT
		trap 'echo got TSTP' TSTP
		while :; do echo ready; read line; done`)
	for command, signal := range map[string]string{ip: "INT", brk: "INT", abort: "QUIT", susp: "TSTP"} {
		session := dial(t, server, &kit.Terminal{})
		session.Expect("ready")
		session.Send(command + "\r") // the line ends a read that began after the signal
		session.Expect("got " + signal)
		session.Close()
	}
}

func TestCommandsEditTheLine(t *testing.T) {
	session := dial(t, startScript(t, `echo ready; echo "<$(cat)>"`), &kit.Terminal{})
	session.Expect("ready")
	session.Send("wrong" + el + "righx" + ec + "t\r" + eof)
	session.Expect("<right>")
}

func TestAreYouThereAndAbortOutput(t *testing.T) {
	session := shell(t, start(t))
	session.Send(ayt)
	session.Expect("[Yes]")
	session.Send(ao)
	session.ExpectRaw(dm)
	expect(t, session.Run("echo alive"), "alive")
}

// CVE-2022-39028
func TestCommandsBeforeThereIsAPty(t *testing.T) {
	server := start(t)
	for _, command := range []string{ec, el, ip, ao, brk, susp, abort, ayt, dm} {
		session := dial(t, server, &kit.Terminal{})
		session.Send(command)
		expect(t, session.Run("echo alive"), "alive")
		session.Close()
	}
}

// CVE-2001-0554, CVE-2026-32746
func TestFloodFromAPeerThatDoesNotRead(t *testing.T) {
	const maxFlood = 256 << 20 // far more than the socket buffers hold
	server := start(t)
	for _, request := range []string{ayt, do + timingMark, do + status + sb + status + "\x01" + se} {
		session := shell(t, server)
		flood := []byte(strings.Repeat(request, 10_000))
		for sent := 0; sent < maxFlood; sent += len(flood) {
			if _, err := session.Write(flood); err != nil {
				break
			}
		}
		expect(t, server.Story(session).Event("close").Reason, "protocol_error")
	}
}
