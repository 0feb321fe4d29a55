package crl

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/pem"
	"math/big"
	"slices"
	"strings"
	"testing"
	"time"

	"telnetsd/tests/kit/pki"
)

func toDER(data []byte) []byte {
	block, _ := pem.Decode(data)
	return block.Bytes
}

func readWith(ca *pki.Cert, data []byte) ([]*List, error) {
	return Read(data, []*x509.Certificate{ca.Certificate})
}

func TestEverySignatureAlgorithm(t *testing.T) {
	for kind, algorithms := range map[pki.KeyType][]x509.SignatureAlgorithm{
		pki.Ed25519: {x509.PureEd25519},
		pki.P256:    {x509.ECDSAWithSHA256, x509.ECDSAWithSHA384, x509.ECDSAWithSHA512},
		pki.RSA2048: {x509.SHA256WithRSA, x509.SHA384WithRSA, x509.SHA512WithRSA, x509.SHA256WithRSAPSS, x509.SHA384WithRSAPSS, x509.SHA512WithRSAPSS},
	} {
		ca := pki.NewCA("ca", pki.WithKey(kind))
		for _, algorithm := range algorithms {
			if _, err := readWith(ca, ca.CRLWith(func(l *x509.RevocationList) { l.SignatureAlgorithm = algorithm })); err != nil {
				t.Errorf("%s: %v", algorithm, err)
			}
		}
	}
}

func TestRevokedFindsWholeSerialsOnly(t *testing.T) {
	ca, when := pki.NewCA("ca"), time.Date(2051, 1, 2, 3, 4, 5, 0, time.UTC)
	listed := []int64{1, 0x80, 0x0102_0304}
	data := ca.CRLWith(func(l *x509.RevocationList) {
		l.Number = big.NewInt(7)
		for _, serial := range listed {
			l.RevokedCertificateEntries = append(l.RevokedCertificateEntries, x509.RevocationListEntry{SerialNumber: big.NewInt(serial), RevocationTime: when, ReasonCode: 1})
		}
	})
	lists, err := readWith(ca, toDER(data))
	if err != nil || lists[0].Count != 3 || lists[0].Number.Int64() != 7 {
		t.Fatalf("got %+v, %v", lists, err)
	}
	for _, serial := range append(listed, 0, 2, 0x0203, 0x0102, -0x80) {
		since, revoked := lists[0].Revoked(big.NewInt(serial))
		if revoked != slices.Contains(listed, serial) || revoked && !since.Equal(when) {
			t.Errorf("%#x: got %v, %v", serial, revoked, since)
		}
	}
}

func TestRefusals(t *testing.T) {
	ca := pki.NewCA("ca", pki.WithKey(pki.P256))
	extension := func(arc int, value string) []pkix.Extension {
		return []pkix.Extension{{Id: asn1.ObjectIdentifier{2, 5, 29, arc}, Critical: true, Value: []byte(value)}}
	}
	with := func(arc int, value string) []byte {
		return ca.CRLWith(func(l *x509.RevocationList) { l.ExtraExtensions = extension(arc, value) })
	}
	if _, err := readWith(ca, with(28, "\x30\x03\x81\x01\xff")); err != nil {
		t.Errorf("a distribution point for user certificates: %v", err)
	}
	for want, data := range map[string][]byte{
		"not among the CA's":           pki.NewCA("other").CRL(),
		"signature is not that of":     pki.NewCA("ca", pki.WithKey(pki.P256)).CRL(),
		`from "CN=second"`:             append(ca.CRL(), pki.NewCA("second").CRL()...),
		"weak or unknown":              ca.CRLWith(func(l *x509.RevocationList) { l.SignatureAlgorithm = x509.ECDSAWithSHA1 }),
		"CRL number":                   with(27, "\x05\x00"),
		"issuing distribution point":   with(28, "\x30\x06\x81\x01\xff\x82\x01\xff"),
		"repeated":                     with(20, "\x02\x01\x01"),
		"indirect":                     with(28, "\x30\x03\x84\x01\xff"),
		"only some reasons":            with(28, "\x30\x04\x83\x02\x06\x40"),
		"critical extension 2.5.29.99": with(99, "\x05\x00"),
		"critical extension 2.5.29.29": ca.CRLWith(func(l *x509.RevocationList) {
			l.RevokedCertificateEntries[0].ExtraExtensions = extension(29, "\x30\x00")
		}, ca.Client("a")),
		`"CERTIFICATE" block instead`: ca.PEM(),
		"not a well-formed CRL":       ca.Raw,
		"file is empty":               nil,
		"cut short":                   ca.CRL()[:100],
		"limit of 128 MiB":            make([]byte, MaxSize+1),
	} {
		if _, err := readWith(ca, data); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	data := ca.CRL()
	ca.KeyUsage = x509.KeyUsageCertSign
	if _, err := readWith(ca, data); err == nil || !strings.Contains(err.Error(), "cRLSign") {
		t.Errorf("got %v", err)
	}
}

func TestEveryByteIsCovered(t *testing.T) {
	ca := pki.NewCA("ca")
	der := toDER(ca.CRL(ca.Client("a")))
	for i := range der {
		damaged := slices.Clone(der)
		damaged[i] ^= 1
		if _, err := readWith(ca, damaged); err == nil {
			t.Errorf("a change to byte %d passed", i)
		}
	}
}

func TestDates(t *testing.T) {
	now := time.Now()
	for _, c := range []struct {
		list  List
		stale bool
	}{
		{List{ThisUpdate: now.Add(time.Minute), NextUpdate: now.Add(time.Hour)}, false},
		{List{ThisUpdate: now.AddDate(-9, 0, 0)}, false},
		{List{NextUpdate: now.Add(-time.Second)}, true},
		{List{ThisUpdate: now.Add(time.Hour)}, true},
	} {
		if err := c.list.CheckDates(now); (err != nil) != c.stale {
			t.Errorf("%+v: got %v", c, err)
		}
	}
}

// FuzzParse goes around the signature, which no mutation would get past, and
// compares the entries with those that crypto/x509 finds.
func FuzzParse(f *testing.F) {
	ca := pki.NewCA("ca")
	f.Add(toDER(ca.CRL()))
	f.Add(ca.CRL())
	f.Add(toDER(ca.CRLWith(func(l *x509.RevocationList) { l.RevokedCertificateEntries[0].ReasonCode = 1 }, ca.Client("a"), ca.Client("b"))))
	f.Fuzz(func(t *testing.T, der []byte) {
		if _, err := Read(slices.Clone(der), nil); err == nil {
			t.Fatal("accepted without an issuer")
		}
		list, err := parse(der)
		if err != nil {
			return
		}
		count, err := countEntries(list.entries)
		reference, referenceErr := x509.ParseRevocationList(der)
		if err != nil || referenceErr != nil {
			return
		}
		if count != len(reference.RevokedCertificateEntries) {
			t.Errorf("%d entries, want %d", count, len(reference.RevokedCertificateEntries))
		}
		for _, entry := range reference.RevokedCertificateEntries {
			if _, revoked := list.Revoked(entry.SerialNumber); !revoked {
				t.Errorf("serial %x is missed", entry.SerialNumber)
			}
		}
	})
}
