package main

import (
	"bytes"
	"crypto/ed25519"
	"crypto/tls"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"telnetsd/conf/reason"
	"telnetsd/handler/link"
)

var claimedAddress = &link.Proxied{Client: netip.MustParseAddrPort("192.0.2.66:1")}

// A liar sits between the monitor and an honest gateway, and changes what passes.
type liar struct {
	dir, lie        string
	monitor, honest *link.Conn
	signature       []byte
	order           []string
	honestIsDone    bool // it has nothing more to say before the end
}

func lie() {
	cmdline, err := os.ReadFile(fmt.Sprintf("/proc/%d/cmdline", os.Getppid()))
	check(err)
	l := &liar{dir: filepath.Dir(strings.Split(string(cmdline), "\x00")[2]), monitor: link.ToMonitor(link.FD)}
	l.lie = string(l.read("lie"))
	if order, found := strings.CutPrefix(l.lie, "order "); found {
		l.order = strings.Fields(order)
	}
	unix.CloseOnExec(link.FD)

	var theirs int
	l.honest, theirs, err = link.Pair()
	check(err)
	honest := &exec.Cmd{Path: "/proc/self/exe", Args: []string{honestName}, ExtraFiles: []*os.File{os.NewFile(uintptr(theirs), "link")}}
	check(honest.Start())
	check(honest.ExtraFiles[0].Close())

	go func() {
		for {
			m, _, err := l.honest.Receive()
			if err != nil {
				os.Exit(0)
			}
			for _, m := range l.toMonitor(m) {
				_ = l.monitor.Send(m) // the monitor may have heard enough
			}
		}
	}()
	for {
		m, descriptors, err := l.monitor.Receive()
		if err != nil {
			return
		}
		_ = l.honest.Send(l.toGateway(m), descriptors...)
		for _, fd := range descriptors {
			check(unix.Close(fd))
		}
	}
}

func (l *liar) read(name string) []byte {
	data, err := os.ReadFile(filepath.Join(l.dir, name))
	check(err)
	return data
}

// remember keeps what an honest connection showed, and gives it back to a replay.
func (l *liar) remember(name string, data *[]byte) {
	switch l.lie {
	case "none":
		check(os.WriteFile(filepath.Join(l.dir, name), *data, 0o600))
	case "replay":
		if name == "signed" {
			l.signature = ed25519.Sign(l.key("server"), *data) // keeps the real client going
		}
		*data = l.read(name)
	}
}

func (l *liar) pair(name string) tls.Certificate {
	pair, err := tls.X509KeyPair(l.read(name+".crt"), l.read(name+".key"))
	check(err)
	return pair
}

func (l *liar) key(name string) ed25519.PrivateKey {
	key, _ := l.pair(name).PrivateKey.(ed25519.PrivateKey)
	return key
}

func (l *liar) toGateway(m link.Message) link.Message {
	if accept, ok := m.(*link.Accept); ok && l.lie == "other server" {
		accept.Chain = l.pair("other").Certificate
	}
	if accept, ok := m.(*link.Accept); ok && l.lie == "own challenge" {
		accept.Random = make([]byte, len(accept.Random))
	}
	if signature, ok := m.(*link.Signature); ok && l.signature != nil {
		signature.Bytes = l.signature
	}
	return m
}

// inOrder sends the messages that the lie "order A B C" names. Each is the honest gateway's
// own if that has just sent one of the kind, and otherwise an empty one.
func (l *liar) inOrder(honest link.Message) (sent []link.Message) {
	empty := []link.Message{
		&link.Confined{}, &link.Proxied{}, &link.Heard{}, &link.Sign{}, &link.Chain{}, &link.Proof{}, &link.Terminal{},
		&link.Confine{}, &link.Socket{}, &link.Accept{}, &link.Signature{}, &link.Trusted{}, &link.Negotiate{},
		&link.Relay{}, &link.Authenticated{}, &link.Notice{}, &link.End{},
	}
	for len(l.order) > 0 {
		is := func(m link.Message) bool { return fmt.Sprintf("%T", m) == "*link."+l.order[0] }
		switch {
		case is(honest):
			sent, honest = append(sent, honest), nil
		case honest != nil, l.honestIsDone:
			sent = append(sent, empty[slices.IndexFunc(empty, is)])
		default:
			return sent // The honest gateway is yet to speak.
		}
		l.honestIsDone = l.honestIsDone || is(&link.Terminal{})
		l.order = l.order[1:]
	}
	if honest != nil {
		sent = append(sent, honest)
	}
	return sent
}

func (l *liar) toMonitor(m link.Message) []link.Message {
	if len(l.order) > 0 {
		return l.inOrder(m)
	}
	switch m := m.(type) {
	case *link.Proxied:
		if l.lie == "second address" {
			return []link.Message{m, claimedAddress}
		}
	case *link.Heard:
		switch l.lie {
		case "address without a balancer":
			return []link.Message{claimedAddress, m}
		case "address after the first byte":
			return []link.Message{m, claimedAddress}
		}
	case *link.Sign:
		return l.sign(m)
	case *link.Chain:
		switch l.lie {
		case "borrowed certificate", "borrowed certificate in the transcript", "no proof", "replay":
			m.Certificates = [][]byte{l.read("victim.der")}
		case "untrusted chain":
			m.Certificates = [][]byte{l.read("forged.der")}
		case "chain twice":
			return []link.Message{m, m}
		}
	case *link.Proof:
		l.remember("transcript", &m.Transcript)
		switch l.lie {
		case "borrowed certificate in the transcript":
			m.Transcript = replaceClientCertificate(m.Transcript, l.read("victim.der"))
		case "no proof":
			return []link.Message{&link.Terminal{}}
		case "oversized":
			m.Transcript = make([]byte, link.MaxFromGateway)
		}
	case *link.Terminal:
		if l.lie == "hostile terminal" {
			m.Info.Type, m.Info.Env = "../../x", []string{"LD_PRELOAD=/x.so", "LANG=C.UTF-8"}
		}
		if l.lie == "hostile account" {
			m.Info.User = "-f root"
		}
	case *link.Closed:
		if l.lie == "chatter for a report" {
			return slices.Repeat([]link.Message{&link.Terminal{}}, 100)
		}
	}
	return []link.Message{m}
}

func (l *liar) sign(m *link.Sign) []link.Message {
	l.remember("signed", &m.Content)
	switch l.lie {
	case "other server":
		l.signature = ed25519.Sign(l.key("other"), m.Content)
	case "second signature":
		return []link.Message{m, m}
	case "client signature":
		m.Content = bytes.Replace(m.Content, []byte("server"), []byte("client"), 1)
	case "chain first":
		return []link.Message{&link.Chain{Certificates: [][]byte{l.read("victim.der")}}, m}
	case "monitor's message":
		return []link.Message{&link.Trusted{}}
	case "the server's fault":
		return []link.Message{&link.Closed{Why: reason.Error{Code: reason.KeyFailed}}}
	case "false reason":
		return []link.Message{&link.Closed{Why: reason.Error{Code: reason.OK, Detail: "\nhandshake ok"}}}
	}
	return []link.Message{m}
}

// replaceClientCertificate swaps the last Certificate message of a transcript.
func replaceClientCertificate(transcript, der []byte) []byte {
	const certificate = 11
	sized := func(body []byte) []byte {
		return append([]byte{byte(len(body) >> 16), byte(len(body) >> 8), byte(len(body))}, body...)
	}
	var start, end int
	for at := 0; at < len(transcript); {
		next := at + 4 + int(transcript[at+1])<<16 + int(transcript[at+2])<<8 + int(transcript[at+3])
		if transcript[at] == certificate {
			start, end = at, next
		}
		at = next
	}
	body := append([]byte{0}, sized(append(sized(der), 0, 0))...)
	return bytes.Join([][]byte{transcript[:start], {certificate}, sized(body), transcript[end:]}, nil)
}
