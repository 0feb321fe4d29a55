package trust_test

import (
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
	"telnetsd/tests/kit/pki/lists"
)

// These tests give certificates and CRLs the shapes that step-ca, Dogtag and AD CS give them.
// Each follows the hint that it is given.

var der = lists.Element

func extension(arc int, value []byte) pkix.Extension {
	return pkix.Extension{Id: asn1.ObjectIdentifier{2, 5, 29, arc}, Value: value}
}

func extended(arc int, value []byte) pki.Option {
	return pki.With(func(c *x509.Certificate) { c.ExtraExtensions = append(c.ExtraExtensions, extension(arc, value)) })
}

// dogtagLife is how long a CRL of FreeIPA's CA lasts.
const dogtagLife = 4 * time.Hour

// lasting returns a CRL of that life whose next update is so far from now.
func lasting(ca *pki.Cert, left time.Duration, revoked ...*pki.Cert) []byte {
	return ca.CRLWith(func(l *x509.RevocationList) {
		l.NextUpdate = time.Now().Add(left)
		l.ThisUpdate = l.NextUpdate.Add(-dogtagLife)
	}, revoked...)
}

func TestStepCAsDefaults(t *testing.T) {
	server := start(t)
	const point, offline = "https://ca.test/1.0/crl", "\noffline_root = true"
	sub := server.CA.Intermediate("Smallstep Intermediate CA")
	both, alice := lists.Of(server.CA, sub), sub.Client("alice")
	current, stale := lists.List{Partition: point}.By(sub), lists.List{Partition: point, Stale: true}.By(sub)
	words := []string{point, "names no distribution point", "crlDistributionPoints"}

	trusting(server, offline, both, current)
	kit.Contains(t, telnetsctl(t, server.Site, true, "check"), words...)
	record := expectShell(t, server, alice).Event("handshake")
	expectDetail(t, record, words...)
	kit.Equal(t, strings.Contains(record.Detail, "add that CRL"), false)
	trusting(server, offline, both, stale)
	expectAlert(t, server, alice, "crl_stale")

	trusting(server, refuseMissing, both, current)
	expectAlert(t, server, alice, "crl_missing", words...)
	expectAlert(t, server, sub.Client("alice", lists.In("http://ca.test/crl")), "crl_missing", "http://ca.test/crl", point)
	reissued := sub.Client("alice", lists.In(point))
	expectAlert(t, server, reissued, "crl_missing", "offline_root = true")
	trusting(server, refuseMissing+offline, both, current)
	expectShell(t, server, reissued)
	telnetsctl(t, server.Site, true, "check", "--strict")
}

func TestCRLWhosePointIsItsIssuersName(t *testing.T) {
	server := start(t)
	alias := der(0x86, []byte("http://ca.test"))
	under := func(name []byte) {
		trusting(server, refuseMissing, lists.Of(server.CA), server.CA.CRLWith(func(l *x509.RevocationList) {
			l.ExtraExtensions = []pkix.Extension{extension(28, der(0x30, der(0xa0, der(0xa0, name))))}
		}))
	}
	under(der(0xa4, server.CA.RawSubject))
	expectVerdict(t, server.Site, server.CA.Client("alice"), "ok")
	expectVerdict(t, server.Site, server.CA.Client("alice", lists.In(partitionOne)), "ok")
	kit.Equal(t, strings.Contains(telnetsctl(t, server.Site, true, "check"), "distribution point"), false)
	under(der(0xa4, pki.NewCA("another").RawSubject))
	expectVerdict(t, server.Site, server.CA.Client("alice"), "crl_missing")
	under(alias)
	expectVerdict(t, server.Site, server.CA.Client("alice"), "crl_missing")
	expectVerdict(t, server.Site, server.CA.Client("alice", extended(18, der(0x30, alias))), "ok")
}

func TestCertificateWithOnlyAnLDAPPoint(t *testing.T) {
	server := start(t)
	const point = "ldap:///CN=Corp,CN=CDP,DC=corp?certificateRevocationList?base?objectClass=cRLDistributionPoint"
	alice := server.CA.Client("alice", lists.In(point))
	server.Configure(kit.Config{CA: refuseMissing, Policy: kit.Rule("alice")})
	expectAlert(t, server, alice, "crl_missing", point, "cannot read ldap:", "HTTP address")
	fetchFrom := func(address string) {
		server.Configure(kit.Config{CA: withCRL + refuseMissing + "\ncrl_urls = [\"" + address + "\"]", Policy: kit.Rule("alice")})
	}
	fetchFrom(point)
	kit.Contains(t, telnetsctl(t, server.Site, false, "check"), "copied into its file")
	web := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(server.CA.CRL()) }))
	defer web.Close()
	fetchFrom(web.URL)
	telnetsctl(t, server.Site, true, "crl", "fetch")
	expectShell(t, server, alice)
}

func TestFreeIPAsDefaults(t *testing.T) {
	server := start(t)
	const point = "http://ipa-ca.ipa.test/ipa/crl/MasterCRL.bin"
	// FreeIPA's profiles name a cRLIssuer that is not the CA.
	points := extended(31, der(0x30, der(0x30,
		der(0xa0, der(0xa0, der(0x86, []byte(point)))), der(0xa2, der(0xa4, pki.NewCA("ipaca").RawSubject)))))
	alice, gone, ca := server.CA.Client("alice", points), server.CA.Client("alice", points), lists.Of(server.CA)
	server.Configure(kit.Config{CA: refuseMissing, Policy: kit.Rule("alice")})
	expectAlert(t, server, alice, "crl_missing", point)
	trusting(server, refuseMissing, ca, lists.List{Partition: point}.By(server.CA))
	expectAlert(t, server, alice, "crl_missing", "without a cRLIssuer")

	trusting(server, refuseMissing, ca, lasting(server.CA, 20*time.Minute))
	expectShell(t, server, alice)
	kit.Contains(t, telnetsctl(t, server.Site, false, "check", "--strict"), "no overlap", `crl_grace = "15m"`)
	const grace = refuseMissing + "\ncrl_grace = \"15m\""
	trusting(server, grace, ca, lasting(server.CA, 20*time.Minute))
	telnetsctl(t, server.Site, true, "check", "--strict")

	trusting(server, grace, ca, lasting(server.CA, -time.Minute, gone))
	expectDetail(t, expectShell(t, server, alice).Event("handshake"), "expired on")
	expectAlert(t, server, gone, "cert_revoked")
	kit.Contains(t, telnetsctl(t, server.Site, true, "check"), "crl_grace lets it cover until")
	for _, stale := range [][]byte{lasting(server.CA, -16*time.Minute), lasting(server.CA, dogtagLife+10*time.Minute)} {
		trusting(server, grace, ca, stale)
		expectAlert(t, server, alice, "crl_stale")
		telnetsctl(t, server.Site, false, "check")
	}
}

func TestOfflineRootExemptsNoClient(t *testing.T) {
	server := start(t)
	alice := server.CA.Client("alice", pki.With(func(c *x509.Certificate) { c.IsCA, c.BasicConstraintsValid = true, true }))
	server.Configure(kit.Config{CA: "offline_root = true" + refuseMissing, Policy: kit.Rule("alice")})
	kit.Equal(t, strings.Contains(expectAlert(t, server, alice, "crl_missing").Detail, "offline_root"), false)
	trusting(server, "\noffline_root = true"+refuseMissing, lists.Of(server.CA), server.CA.CRL())
	expectShell(t, server, alice)
}

func TestWindowsEmptyAddressConstraint(t *testing.T) {
	server := start(t)
	sub := server.CA.Intermediate("issuing")
	// Windows permits an empty name of each form that the policy leaves out.
	constrained := func(address []byte) []byte {
		upn := der(0xa0, der(6, []byte("\x2b\x06\x01\x04\x01\x82\x37\x14\x02\x03")), der(0xa0, der(0x0c)))
		var permitted []byte
		for _, name := range [][]byte{der(0x82, []byte("corp.test")), upn, der(0x81), der(0xa4, der(0x30)), der(0x86), der(0x87, address)} {
			permitted = append(permitted, der(0x30, name)...)
		}
		template := *sub.Certificate
		template.ExtraExtensions = []pkix.Extension{extension(30, der(0x30, der(0xa0, permitted)))}
		raw, err := x509.CreateCertificate(rand.Reader, &template, server.CA.Certificate, sub.Key.Public(), server.CA.Key)
		kit.Check(t, err)
		return raw
	}
	withRoot := func(raw []byte) []byte {
		return slices.Concat(server.CA.PEM(), pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: raw}))
	}
	for _, file := range [][]byte{constrained(nil), withRoot(constrained(nil))} {
		server.Write("ca.crt", file)
		kit.Contains(t, telnetsctl(t, server.Site, false, "check"), "empty IP address", "IPAddress=0.0.0.0,0.0.0.0")
	}
	server.Write("ca.crt", withRoot(constrained(make([]byte, 8))))
	alice := sub.Client("alice", pki.With(func(c *x509.Certificate) { c.EmailAddresses = []string{"alice@corp.test"} }))
	alice.Parent = nil
	expectShell(t, server, alice)
}

func TestNoPartOfACRLFileIsPassedOver(t *testing.T) {
	server := start(t)
	gone, base := server.CA.Client("alice"), lists.List{}.By(server.CA)
	delta, _ := pem.Decode(lists.List{Number: 2, DeltaOf: 1, Revoked: lists.Of(gone)}.By(server.CA))
	trusting(server, "", lists.Of(server.CA), base, delta.Bytes)
	kit.Contains(t, telnetsctl(t, server.Site, false, "check"), "mixes PEM with DER", "a file of its own")
	expectAlert(t, server, gone, "crl_missing")

	server.Write("ca.crl", slices.Concat(base, server.CA.PEM()))
	server.Write("delta.crl", delta.Bytes)
	server.Configure(kit.Config{CA: `crls = ["ca.crl", "delta.crl"]`, Policy: kit.Rule("alice")})
	kit.Contains(t, telnetsctl(t, server.Site, true, "check"), `also holds a "CERTIFICATE" block`)
	expectAlert(t, server, gone, "cert_revoked")
}

func TestCheckWarnsOfAMiddleCAInNoBlock(t *testing.T) {
	server := start(t)
	middle := server.CA.Intermediate("middle")
	lower := middle.Intermediate("lower")
	server.Write("other.crt", lower.PEM())
	server.Write("other.crl", lower.CRL())
	deny := "rule \"no\" {\nca = \"test\"\ncommon_name = [\"alice\"]\ndeny = true\n}\n"
	server.Configure(kit.Config{Policy: secondCA + deny + kit.Rule("alice", `ca = "other"`)})
	const warning = `warning: no client_ca holds "CN=middle"`
	kit.Contains(t, telnetsctl(t, server.Site, true, "check"), warning, "add each CA between")

	server.Write("ca.crt", slices.Concat(server.CA.PEM(), middle.PEM()))
	kit.Equal(t, strings.Contains(telnetsctl(t, server.Site, true, "check"), warning), false)
	alone := lower.Client("alice")
	alone.Parent = nil
	expectVerdict(t, server.Site, alone, "rule_denied")
}
