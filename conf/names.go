package conf

import (
	"cmp"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/crypto/cryptobyte"
	der "golang.org/x/crypto/cryptobyte/asn1"

	"telnetsd/conf/dn"
	"telnetsd/conf/text"
)

// The object identifiers of two kinds of otherName, as the content of their DER encoding.
const (
	upnType = "\x2b\x06\x01\x04\x01\x82\x37\x14\x02\x03" // 1.3.6.1.4.1.311.20.2.3
	sidType = "\x2b\x06\x01\x04\x01\x82\x37\x19\x02\x01" // 1.3.6.1.4.1.311.25.2.1
)

// sidURI starts an alternative name that holds a SID, as Microsoft's KB5014754 defines it.
const sidURI = "TAG:MICROSOFT.COM,2022-09-14:SID:"

var (
	oidAlternativeNames = asn1.ObjectIdentifier{2, 5, 29, 17}
	oidSIDExtension     = asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 311, 25, 2}

	// An otherName, and the value inside it, are both tagged [0].
	otherNameTag = der.Tag(0).ContextSpecific().Constructed()

	errMalformedUPN = errors.New("an alternative name that may be a UPN is malformed")
	errMalformedSID = errors.New("the certificate's SID is malformed")
)

// OtherName is a name of the form otherName, in a certificate or a name constraint.
type OtherName struct {
	Type string // the content of its object identifier's DER encoding
	Text string // "" unless IsText
	// IsText means that it is a UPN or a SID, and is well-formed UTF-8 without control characters.
	IsText bool
}

// IsUPN reports whether the name is a user principal name that could be read.
func (n OtherName) IsUPN() bool { return n.IsText && n.Type == upnType }

// ReadOtherName parses the content of an otherName. It reports false if not even the type can be read.
func ReadOtherName(content cryptobyte.String) (OtherName, bool) {
	var kind, wrapper, value cryptobyte.String
	whole, id := content, asn1.ObjectIdentifier{}
	if !content.ReadASN1(&kind, der.OBJECT_IDENTIFIER) {
		return OtherName{}, false
	}
	name := OtherName{Type: string(kind)}
	tag, known := map[string]der.Tag{upnType: der.UTF8String, sidType: der.OCTET_STRING}[name.Type]
	if known && content.ReadASN1(&wrapper, otherNameTag) && content.Empty() && wrapper.ReadASN1(&value, tag) &&
		wrapper.Empty() && utf8.Valid(value) && !strings.ContainsFunc(string(value), unicode.IsControl) {
		name.Text, name.IsText = string(value), true
	}
	// An identifier that is not in DER could be another spelling of a known one.
	return name, whole.ReadASN1ObjectIdentifier(&id)
}

// otherNames returns the otherNames of one type in an extension that is a sequence of
// names. It reports whether the extension is there, and whether it could be read.
func otherNames(c *x509.Certificate, extension asn1.ObjectIdentifier, kind string) (texts []string, found, ok bool) {
	i := slices.IndexFunc(c.Extensions, func(e pkix.Extension) bool { return e.Id.Equal(extension) })
	if i < 0 {
		return nil, false, true
	}
	var names, content cryptobyte.String
	value := cryptobyte.String(c.Extensions[i].Value)
	for ok = value.ReadASN1(&names, der.SEQUENCE); ok && !names.Empty(); {
		var tag der.Tag
		var name OtherName
		if ok = names.ReadAnyASN1(&content, &tag); ok && tag == otherNameTag {
			name, ok = ReadOtherName(content)
		}
		if name.Type == kind {
			texts, ok = append(texts, name.Text), name.IsText
		}
	}
	return texts, true, ok
}

// UPNs returns the Microsoft user principal names among a certificate's
// alternative names. With an error it returns none, and the caller cannot know
// which names the certificate has.
func UPNs(certificate *x509.Certificate) ([]string, error) {
	found, _, ok := otherNames(certificate, oidAlternativeNames, upnType)
	if !ok {
		return nil, errMalformedUPN
	}
	return found, nil
}

// SID returns the security identifier in a certificate's SID extension or alternative
// names, or "" if it has none. It fails if one is malformed, or if two differ.
func SID(certificate *x509.Certificate) (string, error) {
	sids, found, ok := otherNames(certificate, oidSIDExtension, sidType)
	more, _, moreOK := otherNames(certificate, oidAlternativeNames, sidType)
	if !ok || !moreOK || found && len(sids) == 0 {
		return "", errMalformedSID
	}
	sids = append(sids, more...)
	for _, uri := range certificate.URIs {
		if sid, found := strings.CutPrefix(strings.ToUpper(uri.String()), sidURI); found {
			sids = append(sids, sid)
		}
	}
	for _, sid := range sids {
		if numbers, ok := strings.CutPrefix(sid, "S-1-"); !ok || strings.Trim(numbers, "0123456789-") != "" {
			return "", errMalformedSID
		} else if sid != sids[0] {
			return "", fmt.Errorf("the certificate has two SIDs, %.200s and %.200s", sids[0], sid)
		}
	}
	return cmp.Or(sids...), nil
}

// DirectoryNames returns a certificate's UPN and its subject's UID as audit records
// spell them. Several of one kind are separated by a comma and a space.
func DirectoryNames(certificate *x509.Certificate) (upn, userID string) {
	principals, _ := UPNs(certificate) // A malformed UPN is left out.
	subject, _ := dn.FromDER(certificate.RawSubject)
	return strings.Join(principals, ", "), strings.Join(subject.Values(dn.UserID), ", ")
}

// lowerUPN puts a UPN in lower case. It leaves alone the few signs whose lower
// case is an ASCII letter, such as the Kelvin sign, which would otherwise spell
// someone else's name.
func lowerUPN(upn string) string {
	return strings.Map(func(r rune) rune {
		lowered := unicode.ToLower(r)
		if r > unicode.MaxASCII && lowered <= unicode.MaxASCII {
			return r
		}
		return lowered
	}, upn)
}

// CheckAccountName refuses text that login or NSS could take for an option, a uid or a path.
func CheckAccountName(name string) error { return text.CheckAccountName(name) }

func accountName(name string) (string, error) { return name, CheckAccountName(name) }

// groupName allows spaces, which the groups of Active Directory have.
func groupName(name string) (string, error) {
	if CheckAccountName(strings.ReplaceAll(name, " ", "_")) != nil || strings.TrimSpace(name) != name {
		return "", errors.New("not the name of a group; write it as getent group prints it, not as a pattern or gid")
	}
	return name, nil
}
