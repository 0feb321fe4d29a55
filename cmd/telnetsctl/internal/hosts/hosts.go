// Package hosts holds the names and addresses for which a server certificate is good.
package hosts

import (
	"crypto/x509"
	"errors"
	"net/netip"
	"os"
	"slices"
	"strings"
)

// The limits of RFC 1035 on a host name and on each of its labels.
const (
	maxHostName  = 253
	maxHostLabel = 63
)

const labelCharacters = "abcdefghijklmnopqrstuvwxyz0123456789-_"

// List is the value of --host: names and addresses, in canonical form.
type List []string

func (h *List) String() string { return strings.Join(*h, ", ") }

// Set adds a name or an address, unless it is there already.
func (h *List) Set(host string) error {
	host = strings.ToLower(strings.TrimSuffix(host, "."))
	if address, err := netip.ParseAddr(strings.Trim(host, "[]")); err == nil && address.Zone() == "" {
		host = address.Unmap().String()
	} else if !isHostName(host) {
		return errors.New("give one host name or IP address, without a port; spell an international name as xn--")
	}
	if !slices.Contains(*h, host) {
		*h = append(*h, host)
	}
	return nil
}

func isHostName(name string) bool {
	labels := strings.Split(strings.TrimPrefix(name, "*."), ".")
	for _, label := range labels {
		if label == "" || len(label) > maxHostLabel || label[0] == '-' || strings.Trim(label, labelCharacters) != "" {
			return false
		}
	}
	return len(name) <= maxHostName && strings.Trim(labels[len(labels)-1], "0123456789") != ""
}

// Own lists the names by which this machine reaches itself.
func Own() List {
	var hosts List
	own, _ := os.Hostname()
	for _, host := range []string{own, "localhost", "127.0.0.1", "::1"} {
		_ = hosts.Set(host) // A host name that is unfit for a certificate is left out.
	}
	return hosts
}

// Of lists a server certificate's names, its common name first.
func Of(certificate *x509.Certificate) List {
	hosts := slices.Clone(certificate.DNSNames)
	for _, address := range certificate.IPAddresses {
		hosts = append(hosts, address.String())
	}
	if i := slices.Index(hosts, certificate.Subject.CommonName); i > 0 {
		hosts = slices.Insert(slices.Delete(hosts, i, i+1), 0, certificate.Subject.CommonName)
	}
	return hosts
}
