package tokenuri

import (
	"maps"
	"reflect"
	"strings"
	"testing"
)

func TestParse(t *testing.T) {
	type path = map[Attribute]string
	for text, want := range map[string]URI{
		"pkcs11:": {Path: path{}},
		"PKCS11:Token=a%20b+c;object=%C3%A9%3B;id=%00%ff;type=private;": {
			Path: path{Token: "a b+c", Object: "é;", ID: "\x00\xff", Type: "private"},
		},
		"pkcs11:serial=;slot-id=007;library-version=2": {Path: path{Serial: "", SlotID: "7", LibraryVersion: "2.0"}},
		"pkcs11:?module-path=/m.so&pin-source=file:/p": {Path: path{}, Module: "/m.so", PINFile: "/p"},
		"pkcs11:?module-path=m.so&pin-source=p":        {Path: path{}, Module: "/etc/m.so", PINFile: "/etc/p"},
		"pkcs11:?pin-source=file:///a%20b":             {Path: path{}, PINFile: "/a b"},
		"pkcs11:?pin-source=file://localhost/p":        {Path: path{}, PINFile: "/p"},
		"pkcs11:?pin-value=1%262&x-vendor=1":           {Path: path{}, PIN: "1&2"},
	} {
		got, err := Parse(text, "/etc")
		if err != nil || !reflect.DeepEqual(*got, want) {
			t.Errorf("%s: got %#v, %v", text, got, err)
		}
	}
}

func TestFaultsAreNamedWithoutShowingAPIN(t *testing.T) {
	for text, want := range map[string]string{
		"pkcs11:tokn=a":                            `unknown attribute "tokn"`,
		"pkcs11:token=a;token=b":                   "twice",
		"pkcs11:token":                             `no "="`,
		"pkcs11:slot-id=0x1":                       "decimal",
		"pkcs11:type=secret-key":                   "type must be",
		"pkcs11:token=a;pin-value=sesame":          `after the "?"`,
		"pkcs11:?pin-value=sesame%":                "%25",
		"pkcs11:?pin_value=sesame":                 "unknown attribute",
		"pkcs11:?pin-value=sesame&pin-source=/p":   "both",
		"pkcs11:?module-path=/m;pin-value=sesame":  `with "&"`,
		"pkcs11:?module-path=":                     "empty",
		"pkcs11:?pin-source=|/bin/ask":             "must name a file",
		"pkcs11:?pin-source=https://example.org/p": "must name a file",
		"pkcs11:?pin-source=file://other/p":        "another host",
	} {
		_, err := Parse(text, "/")
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "sesame") {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

// The helper gets the URI as String spells it, and must select the same object.
func FuzzStringKeepsThePath(f *testing.F) {
	f.Add("pkcs11:token=a%3Bb%3F=%25;id=%00%ff;library-version=01.2?pin-value=1")
	f.Fuzz(func(t *testing.T, text string) {
		uri, err := Parse(text, "/")
		if err != nil {
			return
		}
		again, err := Parse(uri.String(), "/")
		if err != nil || !maps.Equal(uri.Path, again.Path) || again.PIN != "" {
			t.Errorf("%q became %q: %v", text, uri, err)
		}
	})
}
