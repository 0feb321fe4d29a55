package dn

import (
	"crypto/x509"
	"strings"
)

// Type is an attribute's object identifier, in dotted form.
type Type string

// The attribute types for which rules have a key of their own.
const (
	CommonName         Type = "2.5.4.3"
	OrganizationalUnit Type = "2.5.4.11"
	UserID             Type = "0.9.2342.19200300.100.1.1"
)

// knownTypes gives the names that OpenSSL prints and, where it has another,
// that of Windows or LDAP. Letter case does not matter.
var knownTypes = [...]struct {
	kind               Type
	short, long, alias string
}{
	{CommonName, "CN", "commonName", ""},
	{"2.5.4.10", "O", "organizationName", ""},
	{OrganizationalUnit, "OU", "organizationalUnitName", ""},
	{"2.5.4.6", "C", "countryName", ""},
	{"2.5.4.7", "L", "localityName", ""},
	{"2.5.4.8", "ST", "stateOrProvinceName", "S"},
	{"0.9.2342.19200300.100.1.25", "DC", "domainComponent", ""},
	{UserID, "UID", "userId", ""},
	{"1.2.840.113549.1.9.1", "emailAddress", "Email", "E"},
	{"1.2.840.113549.1.9.2", "unstructuredName", "", ""},
	{"1.2.840.113549.1.9.8", "unstructuredAddress", "", ""},
	{"2.5.4.4", "SN", "surname", ""},
	{"2.5.4.5", "serialNumber", "", ""},
	{"2.5.4.9", "street", "streetAddress", ""},
	{"2.5.4.12", "title", "", "T"},
	{"2.5.4.13", "description", "", ""},
	{"2.5.4.15", "businessCategory", "", ""},
	{"2.5.4.17", "postalCode", "", ""},
	{"2.5.4.18", "postOfficeBox", "", "POBox"},
	{"2.5.4.20", "telephoneNumber", "", "Phone"},
	{"2.5.4.41", "name", "", ""},
	{"2.5.4.42", "GN", "givenName", "G"},
	{"2.5.4.43", "initials", "", "I"},
	{"2.5.4.44", "generationQualifier", "", ""},
	{"2.5.4.45", "x500UniqueIdentifier", "", ""},
	{"2.5.4.46", "dnQualifier", "", ""},
	{"2.5.4.65", "pseudonym", "", ""},
	{"2.5.4.72", "role", "", ""},
	{"2.5.4.97", "organizationIdentifier", "", ""},
	{"0.9.2342.19200300.100.1.3", "mail", "rfc822Mailbox", ""},
	{"1.3.6.1.4.1.311.60.2.1.1", "jurisdictionL", "jurisdictionLocalityName", ""},
	{"1.3.6.1.4.1.311.60.2.1.2", "jurisdictionST", "jurisdictionStateOrProvinceName", ""},
	{"1.3.6.1.4.1.311.60.2.1.3", "jurisdictionC", "jurisdictionCountryName", ""},
}

func (t Type) label() string {
	for i := range knownTypes {
		if knownTypes[i].kind == t {
			return knownTypes[i].short
		}
	}
	return string(t)
}

func typeNamed(label string) (Type, bool) {
	if label == "" {
		return "", false
	}
	for i := range knownTypes {
		known := &knownTypes[i]
		if strings.EqualFold(label, known.short) || strings.EqualFold(label, known.long) ||
			strings.EqualFold(label, known.alias) {
			return known.kind, true
		}
	}
	oid, err := x509.ParseOID(strings.TrimPrefix(strings.ToUpper(label), "OID."))
	if err != nil {
		return "", false
	}
	return Type(oid.String()), true
}
