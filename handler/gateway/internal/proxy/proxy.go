// Package proxy reads the header of the PROXY protocol, versions 1 and 2, by which
// a balancer names its client.
//
// It takes not one byte beyond the header from its reader. What follows is the
// client's, and the gateway's word on the address is only good until it has seen
// any of that. The usual libraries read ahead through a bufio.Reader.
//
// The package is not a public API.
package proxy

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"net/netip"
	"strconv"
	"strings"
)

const (
	signature1 = "PROXY "
	signature2 = "\r\n\r\n\x00\r\nQUIT\n"
	// maxLine bounds a header of version 1. One of version 2 has a length of 16 bits.
	maxLine = 107

	// These are the version and command of a binary header.
	commandLocal = 0x20
	commandProxy = 0x21
	// These are its address families and its transports.
	familyIPv4, familyIPv6, familyLast = 1, 2, 3
	transportStream, transportLast     = 1, 2
)

// ErrMissing means that the input begins with something other than a header.
var ErrMissing = errors.New("it does not begin with a PROXY header")

// Begins reports whether data starts with the signature of either version.
func Begins(data []byte) bool {
	return bytes.HasPrefix(data, []byte(signature1)) || bytes.HasPrefix(data, []byte(signature2))
}

// Read consumes one header and returns the client that it names, with IPv4 unmapped.
// The address is zero where the header names no TCP client, as with LOCAL and
// UNKNOWN: the connection is then the balancer's own.
func Read(r io.Reader) (netip.AddrPort, error) {
	for header := ""; ; {
		next, err := take(r, 1)
		if err != nil {
			return netip.AddrPort{}, err
		}
		switch header += string(next); {
		case header == signature2:
			return readBinary(r)
		case strings.HasPrefix(signature1, header), strings.HasPrefix(signature2, header):
		case !strings.HasPrefix(header, signature1):
			return netip.AddrPort{}, ErrMissing
		case next[0] == '\n':
			return parseText(header)
		case len(header) == maxLine:
			return netip.AddrPort{}, fmt.Errorf("its PROXY header is longer than %d bytes", maxLine)
		}
	}
}

func take(r io.Reader, count int) ([]byte, error) {
	data := make([]byte, count)
	if _, err := io.ReadFull(r, data); err != nil {
		return nil, fmt.Errorf("its PROXY header is cut short: %w", err)
	}
	return data, nil
}

func parseText(header string) (netip.AddrPort, error) {
	text, terminated := strings.CutSuffix(header[len(signature1):], "\r\n")
	fields := strings.Split(text, " ")
	if terminated && fields[0] == "UNKNOWN" {
		return netip.AddrPort{}, nil
	}
	if terminated && len(fields) == 5 {
		client, clientOK := endpoint(fields[0], fields[1], fields[3])
		_, serverOK := endpoint(fields[0], fields[2], fields[4])
		if clientOK && serverOK {
			return client, nil
		}
	}
	return netip.AddrPort{}, fmt.Errorf("its PROXY header is malformed: %q", header)
}

func endpoint(protocol, address, port string) (netip.AddrPort, bool) {
	ip, ipErr := netip.ParseAddr(address)
	number, portErr := strconv.ParseUint(port, 10, 16)
	fits := protocol == "TCP4" && ip.Is4() || protocol == "TCP6" && ip.Is6() && ip.Zone() == ""
	canonical := strconv.FormatUint(number, 10) == port
	return netip.AddrPortFrom(ip.Unmap(), uint16(number)), ipErr == nil && portErr == nil && fits && canonical
}

func readBinary(r io.Reader) (netip.AddrPort, error) {
	head, err := take(r, 4)
	if err != nil {
		return netip.AddrPort{}, err
	}
	command, family, transport := head[0], head[1]>>4, head[1]&0x0f
	known := command == commandProxy && family <= familyLast && transport <= transportLast
	if !known && command != commandLocal {
		return netip.AddrPort{}, fmt.Errorf("its PROXY header has an unknown version, command or family (% x)",
			head[:2])
	}
	// The extensions behind the addresses are read and ignored.
	body, err := take(r, int(binary.BigEndian.Uint16(head[2:])))
	if err != nil {
		return netip.AddrPort{}, err
	}
	size := map[byte]int{familyIPv4: 4, familyIPv6: 16}[family]
	if command == commandLocal || transport != transportStream || size == 0 {
		return netip.AddrPort{}, nil
	}
	if len(body) < 2*size+4 {
		return netip.AddrPort{}, errors.New("its PROXY header is too short for its addresses")
	}
	ip, _ := netip.AddrFromSlice(body[:size])
	return netip.AddrPortFrom(ip.Unmap(), binary.BigEndian.Uint16(body[2*size:])), nil
}
