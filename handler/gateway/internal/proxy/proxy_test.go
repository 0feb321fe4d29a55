package proxy

import (
	"io"
	"net/netip"
	"strings"
	"testing"
	"testing/iotest"
)

const (
	ipv4Body = "\xc0\x00\x02\x09\xc0\x00\x02\x01\xd4\xe6\x03\xe0"
	own      = "invalid AddrPort"
)

func binaryHeader(command, family byte, body string) string {
	return signature2 + string([]byte{command, family, byte(len(body) >> 8), byte(len(body))}) + body
}

func ipv6Body(client string) string {
	return string(netip.MustParseAddr(client).AsSlice()) + strings.Repeat("\x01", 16) + "\xd4\xe6\x03\xe0"
}

func goodHeaders() map[string]string {
	const longest = "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff"
	return map[string]string{
		"PROXY TCP4 192.0.2.9 192.0.2.1 54502 992\r\n":                    "192.0.2.9:54502",
		"PROXY TCP6 2001:DB8::9 ::1 0 65535\r\n":                          "[2001:db8::9]:0",
		"PROXY TCP6 ::ffff:192.0.2.9 ::1 1 2\r\n":                         "192.0.2.9:1",
		"PROXY UNKNOWN\r\n":                                               own,
		"PROXY UNKNOWN " + longest + " " + longest + " 65535 65535\r\n":   own,
		binaryHeader(0x21, 0x11, ipv4Body):                                "192.0.2.9:54502",
		binaryHeader(0x21, 0x11, ipv4Body+strings.Repeat("\x04", 65_000)): "192.0.2.9:54502",
		binaryHeader(0x21, 0x21, ipv6Body("2001:db8::9")):                 "[2001:db8::9]:54502",
		binaryHeader(0x21, 0x21, ipv6Body("::ffff:192.0.2.9")):            "192.0.2.9:54502",
		binaryHeader(0x20, 0x00, ""):                                      own,
		binaryHeader(0x20, 0x11, ipv4Body):                                own,
		binaryHeader(0x20, 0xff, "ignored"):                               own,
		binaryHeader(0x21, 0x00, ""):                                      own,
		binaryHeader(0x21, 0x12, ipv4Body):                                own,
		binaryHeader(0x21, 0x31, strings.Repeat("/", 216)):                own,
	}
}

func TestReadsAHeaderAndNotOneByteMore(t *testing.T) {
	const next = "\x16\x03\x01\r\nPROXY TCP4 192.0.2.66 192.0.2.1 1 2\r\n"
	atOnce := func(r io.Reader) io.Reader { return r }
	for header, want := range goodHeaders() {
		for _, deliver := range []func(io.Reader) io.Reader{atOnce, iotest.OneByteReader} {
			input := strings.NewReader(header + next)
			client, err := Read(deliver(input))
			if err != nil || client.String() != want || input.Len() != len(next) {
				t.Errorf("%.60q gave %v, %v and left %d bytes; want %s", header, client, err, input.Len(), want)
			}
		}
		for length := range min(len(header), 120) {
			if _, err := Read(strings.NewReader(header[:length])); err == nil {
				t.Errorf("%q was taken for a whole header", header[:length])
			}
		}
	}
}

func TestRefusals(t *testing.T) {
	for header, says := range map[string]string{
		"\x16\x03\x01":                                      "does not begin",
		"proxy TCP4 192.0.2.9 192.0.2.1 1 2\r\n":            "does not begin",
		"\r\n\r\n\x00\r\nQUIT\r":                            "does not begin",
		"PROXY TCP4 192.0.2.9 192.0.2.1 1 2\n":              "malformed",
		"PROXY UNKNOWN\n":                                   "malformed",
		"PROXY UNKNOWNS\r\n":                                "malformed",
		"PROXY TCP4 192.0.2.9  192.0.2.1 1 2\r\n":           "malformed",
		"PROXY TCP4 192.0.2.9 192.0.2.1 1 2 3\r\n":          "malformed",
		"PROXY TCP4 192.0.2.09 192.0.2.1 1 2\r\n":           "malformed",
		"PROXY TCP4 192.0.2.9 host 1 2\r\n":                 "malformed",
		"PROXY TCP4 ::1 ::1 1 2\r\n":                        "malformed",
		"PROXY TCP6 192.0.2.9 192.0.2.1 1 2\r\n":            "malformed",
		"PROXY TCP6 fe80::1%-froot ::1 1 2\r\n":             "malformed",
		"PROXY UDP4 192.0.2.9 192.0.2.1 1 2\r\n":            "malformed",
		"PROXY TCP4 192.0.2.9 192.0.2.1 65536 2\r\n":        "malformed",
		"PROXY TCP4 192.0.2.9 192.0.2.1 01 2\r\n":           "malformed",
		"PROXY TCP4 192.0.2.9 192.0.2.1 1 +2\r\n":           "malformed",
		"PROXY UNKNOWN " + strings.Repeat("x", 92) + "\r\n": "longer than 107",
		binaryHeader(0x11, 0x11, ipv4Body):                  "unknown version",
		binaryHeader(0x22, 0x11, ipv4Body):                  "unknown version",
		binaryHeader(0x21, 0x41, ipv4Body):                  "unknown version",
		binaryHeader(0x21, 0x13, ipv4Body):                  "unknown version",
		binaryHeader(0x21, 0x11, ipv4Body[1:]):              "too short",
		binaryHeader(0x21, 0x21, ipv4Body):                  "too short",
	} {
		if client, err := Read(strings.NewReader(header)); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%q gave %v, %v; want %q", header, client, err, says)
		}
	}
}

func FuzzRead(f *testing.F) {
	for header := range goodHeaders() {
		f.Add(header[:min(len(header), 300)] + "rest")
	}
	f.Fuzz(func(t *testing.T, data string) {
		input := strings.NewReader(data)
		client, err := Read(input)
		if err != nil {
			return
		}
		if client.Addr().Zone() != "" || client.Addr().Is4In6() || !Begins([]byte(data)) {
			t.Errorf("%q gave %v", data, client)
		}
		// The header's own framing says where it ends.
		end := strings.Index(data, "\r\n") + 2
		if strings.HasPrefix(data, signature2) {
			end = 16 + int(data[14])<<8 + int(data[15])
		}
		if taken := len(data) - input.Len(); taken != end {
			t.Errorf("took %d bytes of %q, want %d", taken, data, end)
		}
	})
}
