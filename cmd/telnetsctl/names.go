package main

import (
	"crypto/x509"
	"errors"
	"fmt"
	"net/netip"
	"os"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/conf"
)

// The limits of RFC 1035 on a host name and on each of its labels.
const (
	maxHostName  = 253
	maxHostLabel = 63
)

// consistsOf reports whether text has only ASCII letters, digits and the given punctuation.
func consistsOf(text, punctuation string) bool {
	return !strings.ContainsFunc(text, func(r rune) bool {
		alphanumeric := 'a' <= r && r <= 'z' || 'A' <= r && r <= 'Z' || '0' <= r && r <= '9'
		return !alphanumeric && !strings.ContainsRune(punctuation, r)
	})
}

func allDigits(text string) bool {
	return strings.Trim(text, "0123456789") == ""
}

// checkIssuable admits the account names that also mean only themselves as a
// file name, a common name and an HCL string.
func checkIssuable(name string) error {
	var fault string
	err := conf.CheckAccountName(name)
	switch {
	case name == "":
		fault = "it is empty"
	case allDigits(name):
		fault = "it is all digits, which could be taken for a uid"
	case err != nil:
		fault = err.Error()
	case utf8.RuneCountInString(name) > ca.MaxCommonName:
		fault = fmt.Sprintf("it is longer than %d characters", ca.MaxCommonName)
	case name[0] == '.':
		fault = "it must start with something other than a dot, or conf.d would ignore its rule"
	case strings.ContainsAny(name, `"'{}`):
		fault = "it has a quotation mark or a brace"
	case !norm.NFC.IsNormalString(name):
		fault = "its accents are separate characters, which a rule would read as joined ones"
	default:
		return nil
	}
	return fmt.Errorf("%q cannot be an account name: %s", name, fault)
}

// hostList is the value of --host: names and addresses, in canonical form.
type hostList []string

func (h *hostList) String() string { return strings.Join(*h, ", ") }

func (h *hostList) Set(host string) error {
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
		if label == "" || len(label) > maxHostLabel || label[0] == '-' || !consistsOf(label, "-_") {
			return false
		}
	}
	return len(name) <= maxHostName && !allDigits(labels[len(labels)-1])
}

// ownHosts lists the names by which this machine reaches itself.
func ownHosts() hostList {
	var hosts hostList
	own, _ := os.Hostname()
	for _, host := range []string{own, "localhost", "127.0.0.1", "::1"} {
		_ = hosts.Set(host) // A host name that is unfit for a certificate is left out.
	}
	return hosts
}

// hostsOf lists a server certificate's names, its common name first.
func hostsOf(certificate *x509.Certificate) hostList {
	hosts := slices.Clone(certificate.DNSNames)
	for _, address := range certificate.IPAddresses {
		hosts = append(hosts, address.String())
	}
	if i := slices.Index(hosts, certificate.Subject.CommonName); i > 0 {
		hosts = slices.Insert(slices.Delete(hosts, i, i+1), 0, certificate.Subject.CommonName)
	}
	return hosts
}
