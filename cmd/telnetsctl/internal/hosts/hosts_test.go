package hosts

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"net"
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

func TestNamesAreKeptOnceAndInOneSpelling(t *testing.T) {
	var names List
	for _, given := range []string{"A.Example.", "a.example", "[2001:DB8::1]", "::ffff:192.0.2.7", "*.b_c.example"} {
		kit.Check(t, names.Set(given))
	}
	kit.Equal(t, names.String(), "a.example, 2001:db8::1, 192.0.2.7, *.b_c.example")
	for _, given := range []string{"", "a:992", "a b", "a..b", "-a", "bücher.example", "192.0.2.999", "fe80::1%eth0", strings.Repeat("a", 64)} {
		if names.Set(given) == nil {
			t.Errorf("%q was accepted", given)
		}
	}
}

func TestTheCommonNameComesFirst(t *testing.T) {
	names := Of(&x509.Certificate{Subject: pkix.Name{CommonName: "192.0.2.7"}, DNSNames: []string{"a"},
		IPAddresses: []net.IP{net.ParseIP("192.0.2.7")}})
	kit.Equal(t, names.String(), "192.0.2.7, a")
}
