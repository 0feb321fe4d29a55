package dn

import (
	"crypto/x509/pkix"
	"encoding/asn1"
	"slices"
	"strings"
	"testing"
	"unicode"
)

func mustParse(t *testing.T, spelling string) Name {
	t.Helper()
	name, err := Parse(spelling)
	if err != nil {
		t.Fatalf("%q: %v", spelling, err)
	}
	return name
}

func TestSpellingsOfOneName(t *testing.T) {
	for canonical, spellings := range map[string][]string{
		"CN=ann,O=Acme,C=US": {
			"/C=US/O=Acme/CN=ann", "C = US, O = Acme, CN = ann", "C=US, O=Acme, CN=ann", "CN=ann, O=Acme, C=US", "subject= /C=US/O=Acme/CN=ann/ ",
			"cn=ann;o=Acme;c=US", "2.5.4.3=#0c03616e6e,OID.2.5.4.10=Acme,C=\\55S", "subject=\n    countryName      = US\n    organizationName = Acme\n    commonName       = ann\n",
		},
		`CN=José,O=Acme\, Inc.`:       {`O = "Acme, Inc.", CN = Jos\C3\A9`, `/O=Acme, Inc./CN=Jos\xC3\xA9`, `/O=Acme, Inc./CN=Jos\xE9`},
		`UID=b+CN=a,O=A/B \+ C`:       {`/O=A/B + C/UID=b+CN=a`, `/O=A\/B \+ C/CN=a+UID=b`, `O = "A/B + C", UID = b + CN = a`},
		`emailAddress=a@b,CN=AD\\ann`: {`/CN=AD\ann/Email=a@b`, `E=a@b,CN=AD\\ann`},
	} {
		for _, spelling := range append(spellings, canonical) {
			if got := mustParse(t, spelling); !got.Equal(mustParse(t, canonical)) || got.String() != canonical {
				t.Errorf("%q: got %s, want %s", spelling, got, canonical)
			}
		}
	}
}

func TestDifferentNames(t *testing.T) {
	ann := mustParse(t, "CN=ann,O=Acme")
	for _, spelling := range []string{
		"CN=ann", "CN=Ann,O=Acme", "O=Acme,CN=ann", "/CN=ann/O=Acme", "CN=ann+O=Acme", `CN=ann\,O=Acme`, `CN=ann\ ,O=Acme`, `CN=ann\00,O=Acme`,
		"CN=x,CN=ann,O=Acme", "OU=ann,O=Acme", "CN=#0403616e6e,O=Acme",
	} {
		if ann.Equal(mustParse(t, spelling)) {
			t.Errorf("%q equals %s", spelling, ann)
		}
	}
}

func TestBadSpellings(t *testing.T) {
	for spelling, want := range map[string]string{
		" ": "empty", "/": "TYPE=value", "ann": "TYPE=value", "O=Acme, Inc.": `written \,`, "XY=1": "unknown attribute", "/CN=a/XY=1": "unknown attribute",
		`CN="a`: "not closed", `CN=a\`: "backslash", "CN=#zz": "DER in hex", "CN=" + strings.Repeat("a", MaxLength): "longer than",
	} {
		if _, err := Parse(spelling); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q: got %v, want %q", spelling, err, want)
		}
	}
}

func TestStringTypesAndHostileText(t *testing.T) {
	for want, value := range map[string]asn1.RawValue{
		"CN=é":          {Tag: asn1.TagT61String, Bytes: []byte{0xe9}},
		"CN=aé":         {Tag: asn1.TagBMPString, Bytes: []byte{0, 'a', 0, 0xe9}},
		"CN=#0c01ff":    {Tag: asn1.TagUTF8String, Bytes: []byte{0xff}},
		`CN=e\CC\81`:    {Tag: asn1.TagUTF8String, Bytes: []byte("e\u0301")},
		`CN=\#\0A\1B\"`: {Tag: asn1.TagUTF8String, Bytes: []byte("#\n\x1b\"")},
	} {
		der, _ := asn1.Marshal(pkix.RDNSequence{{{Type: asn1.ObjectIdentifier{2, 5, 4, 3}, Value: value}}})
		if got := Describe(der); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}

func TestWithin(t *testing.T) {
	base := mustParse(t, "/C=US/O=Acme Corp")
	for spelling, want := range map[string]bool{
		"/C=US/O=Acme Corp/CN=a": true, "/C=us/O=ＡCME  corp": true, "/C=US": false, "/C=US/O=Acme Corporation": false, "/CN=a/C=US/O=Acme Corp": false,
	} {
		if mustParse(t, spelling).Within(base) != want {
			t.Errorf("%s: want %v", spelling, want)
		}
	}
}

// roundTrip holds a name to the promise of String.
func roundTrip(t *testing.T, name Name) {
	spelling := name.String()
	if name.IsEmpty() || len(spelling) > MaxLength {
		return
	}
	if again := mustParse(t, spelling); !again.Equal(name) || strings.ContainsFunc(spelling, func(r rune) bool { return !unicode.IsPrint(r) }) {
		t.Errorf("%q came back as %q", spelling, again)
	}
}

func FuzzParse(f *testing.F) {
	for _, seed := range []string{`/C=US/O=A\/B/CN=\xC3\xA9+UID=1`, `C = US, O = "a, b", CN = x`, `CN=\#a\20,1.2.3=#020101`, "C=US, CN=a", "CN=\u00a0,O="} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, spelling string) {
		name, err := Parse(spelling)
		if err != nil {
			return
		}
		roundTrip(t, name)
		der, err := name.DER()
		if again, againErr := FromDER(der); err != nil || againErr != nil || !again.Equal(name) {
			t.Errorf("%s came back from DER as %s: %v, %v", name, again, err, againErr)
		}
	})
}

func FuzzFromDER(f *testing.F) {
	der, _ := asn1.Marshal(pkix.Name{CommonName: "é", OrganizationalUnit: []string{"a", "b"}}.ToRDNSequence())
	f.Add(der)
	f.Fuzz(func(t *testing.T, der []byte) {
		if name, err := FromDER(der); err == nil {
			roundTrip(t, name)
		}
	})
}

func TestThreeComparisons(t *testing.T) {
	for _, c := range []struct {
		a, b                   string
		exact, standard, loose bool
	}{
		{"CN=ann,O=Acme", "CN=ann,O=Acme", true, true, true},
		{"CN=ann,O=Acme", "CN=ANN,O=Acme", false, true, true},
		{"CN=é,O=Acme", "CN=É,O=Acme", false, true, true},
		{"CN=a b,O=Acme", "CN=a  b,O=Ａcme", false, true, true},
		{"CN=a+CN=B,O=Acme", "CN=A+CN=b,O=Acme", false, true, true},
		{"CN=a+CN=a,O=Acme", "CN=a,O=Acme", false, false, true},
		{"CN=ı,O=Acme", "CN=i,O=Acme", false, false, true},
		{"CN=#0401ff,O=Acme", "CN=ann,O=Acme", false, false, true},
		{"CN=ann,O=Acme", "CN=bob,O=Acme", false, false, false},
	} {
		a, b := mustParse(t, c.a), mustParse(t, c.b)
		rawA, _ := a.DER()
		rawB, _ := b.DER()
		got := []bool{a.Equal(b), a.Under(b), Same(rawA, rawB), a.EqualFold(b), a.Within(b), a.LooselyUnder(b), a.MayEqual(b), a.MayBeUnder(b)}
		if want := []bool{c.exact, c.exact, c.standard, c.standard, c.standard, c.standard, c.loose, c.loose}; !slices.Equal(got, want) {
			t.Errorf("%s and %s: got %v, want %v", c.a, c.b, got, want)
		}
	}
}
