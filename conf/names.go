package conf

import (
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/crypto/cryptobyte"
	der "golang.org/x/crypto/cryptobyte/asn1"

	"telnetsd/conf/dn"
	"telnetsd/conf/text"
)

var (
	oidAlternativeNames = asn1.ObjectIdentifier{2, 5, 29, 17}
	oidUPN              = asn1.ObjectIdentifier{1, 3, 6, 1, 4, 1, 311, 20, 2, 3}

	errMalformedUPN = errors.New("an alternative name that may be a UPN is malformed")
)

// UPNs returns the Microsoft user principal names among a certificate's
// alternative names. With an error it returns none, and the caller cannot know
// which names the certificate has.
func UPNs(certificate *x509.Certificate) ([]string, error) {
	for _, extension := range certificate.Extensions {
		if extension.Id.Equal(oidAlternativeNames) {
			return readUPNs(extension.Value)
		}
	}
	return nil, nil
}

// DirectoryNames returns a certificate's UPN and its subject's UID as audit records
// spell them. Several of one kind are separated by a comma and a space.
func DirectoryNames(certificate *x509.Certificate) (upn, userID string) {
	upns, _ := UPNs(certificate) // a malformed one is no name
	subject, _ := dn.FromDER(certificate.RawSubject)
	return strings.Join(upns, ", "), strings.Join(subject.Values(dn.UserID), ", ")
}

func readUPNs(extension cryptobyte.String) ([]string, error) {
	// An otherName, and the value inside it, are both tagged [0].
	wrapped := der.Tag(0).ContextSpecific().Constructed()
	var names cryptobyte.String
	if !extension.ReadASN1(&names, der.SEQUENCE) {
		return nil, errMalformedUPN
	}
	var upns []string
	for !names.Empty() {
		var (
			name, value, text cryptobyte.String
			tag               der.Tag
			kind              asn1.ObjectIdentifier
		)
		if !names.ReadAnyASN1(&name, &tag) || tag == wrapped && !name.ReadASN1ObjectIdentifier(&kind) {
			return nil, errMalformedUPN
		}
		if !kind.Equal(oidUPN) {
			continue
		}
		whole := name.ReadASN1(&value, wrapped) && value.ReadASN1(&text, der.UTF8String) && name.Empty() &&
			value.Empty()
		if !whole || !utf8.Valid(text) || strings.ContainsFunc(string(text), unicode.IsControl) {
			return nil, errMalformedUPN
		}
		upns = append(upns, string(text))
	}
	return upns, nil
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

// CheckAccountName refuses text that login or NSS could take for an option, a
// uid or a path. Every name passes through it, whether it comes from a rule, a
// certificate, a client or a prompt.
func CheckAccountName(name string) error {
	const maxLength = 255 // LOGIN_NAME_MAX, less its NUL
	switch {
	case name == "":
		return errors.New("an account name cannot be empty")
	case strings.Trim(name, "0123456789") == "":
		return errors.New("an account is given by name, not by number")
	case name[0] == '-' || name[0] == '+' || name == "." || name == "..":
		return errors.New("an account name cannot start with - or +, or be only dots")
	case len(name) > maxLength || text.Printable(name) != name || strings.ContainsAny(name, " /:,*"):
		return fmt.Errorf("an account name has at most %d printable bytes, and no space or any of /:,*", maxLength)
	}
	return nil
}

func accountName(name string) (string, error) { return name, CheckAccountName(name) }

// groupName allows spaces, which the groups of Active Directory have.
func groupName(name string) (string, error) {
	if CheckAccountName(strings.ReplaceAll(name, " ", "_")) != nil || strings.TrimSpace(name) != name {
		return "", errors.New("not the name of a group; write it as getent group prints it, " +
			"without a pattern or a number")
	}
	return name, nil
}
