package terminal

import (
	"encoding/binary"
	"strconv"
	"strings"

	"telnetsd/iac"
)

// maxTypeRequests bounds the walk through a client's cycle of terminal types.
const maxTypeRequests = 4

// subnegotiation takes a payload from the client. One for an option that is
// not on is ignored.
func (t *Terminal) subnegotiation(option iac.Option, payload []byte) {
	before := t.Info().Size
	t.mu.Lock()
	isList := option == iac.NewEnviron && t.options.Enabled(iac.Remote, option) &&
		len(payload) > 0 && (payload[0] == iac.Is || payload[0] == iac.Info)
	switch {
	case option == iac.Status:
		t.answerStatus(payload)
	case option == iac.NewEnviron && len(payload) > 0 && payload[0] == iac.Send:
		t.answerEnviron(payload[1:])
	case !t.options.Enabled(iac.Remote, option):
	case t.in.opening != nil:
		t.in.opening.heard(false)
		t.in.opening.awaited[option] = false
		t.takeValue(option, payload)
	case option == iac.NAWS:
		t.takeSize(payload)
	}
	t.mu.Unlock()
	if isList && t.awaitsLateUser() {
		t.lateEnviron(payload[1:])
	}
	t.in.gaveEnviron = t.in.gaveEnviron || isList
	if after := t.Info().Size; after != before && t.in.opening == nil && t.opts.OnResize != nil {
		t.opts.OnResize(after)
	}
}

// The methods below need t.mu held.

func (t *Terminal) takeValue(option iac.Option, payload []byte) {
	if option == iac.NAWS {
		t.takeSize(payload)
		return
	}
	if len(payload) == 0 || payload[0] != iac.Is && (payload[0] != iac.Info || option != iac.NewEnviron) {
		return
	}
	switch value := payload[1:]; option {
	case iac.TTYPE:
		t.takeType(string(value))
	case iac.TSPEED:
		t.info.InputSpeed, t.info.OutputSpeed = parseSpeeds(string(value))
	case iac.XDISPLOC:
		t.info.setenv("DISPLAY", string(value))
	case iac.NewEnviron:
		t.info.takeEnviron(value)
	default:
	}
}

func (t *Terminal) takeSize(payload []byte) {
	if len(payload) == 4 {
		window := Size{binary.BigEndian.Uint16(payload), binary.BigEndian.Uint16(payload[2:])}
		t.info.Size = window.minus(t.in.probe.margin).or(t.info.Size)
	}
}

// takeType keeps the first usable name. MUD clients give their own name first
// and the terminal's second; a repeated name ends the cycle (RFC 1091).
func (t *Terminal) takeType(name string) {
	if t.info.Type != "" {
		return
	}
	o := t.in.opening
	t.info.Type = cleanType(name)
	if t.info.Type == "" && name != o.lastType && o.asked[iac.TTYPE] < maxTypeRequests {
		t.askValue(iac.TTYPE)
	}
	o.lastType = name
}

// parseSpeeds reads "transmit,receive" (RFC 1079), or returns zeros.
func parseSpeeds(text string) (transmit, receive int) {
	first, second, _ := strings.Cut(text, ",")
	transmit, err1 := strconv.Atoi(first)
	receive, err2 := strconv.Atoi(second)
	if err1 != nil || err2 != nil {
		return 0, 0
	}
	return transmit, receive
}

// answerStatus lists the options that are on (RFC 859). None of them has the
// number of SE, which would need doubling.
func (t *Terminal) answerStatus(payload []byte) {
	if !t.options.Enabled(iac.Local, iac.Status) || len(payload) != 1 || payload[0] != iac.Send {
		return
	}
	status := []byte{iac.Is}
	for option := range iac.Option(iac.SE) {
		if t.options.Enabled(iac.Local, option) {
			status = append(status, byte(iac.WILL), byte(option))
		}
		if t.options.Enabled(iac.Remote, option) {
			status = append(status, byte(iac.DO), byte(option))
		}
	}
	t.saySubnegotiation(iac.Status, status...)
}
