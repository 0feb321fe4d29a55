package ca

import (
	"bytes"
	"crypto/x509"
	"encoding/json"
	"fmt"
	"math/big"
	"slices"
	"time"

	"telnetsd/conf/safepath"
)

const (
	// format is the version of the folder. Any change to what is stored, even
	// a new field, needs the next number, and this release then refuses the
	// folder instead of dropping what it does not know.
	format = 1
	// maxIndexSize is room for about 250,000 certificates.
	maxIndexSize = 64 << 20
)

// Kind says what a certificate is for.
type Kind string

// The kinds of certificate.
const (
	Client Kind = "client"
	Server Kind = "server"
)

// Entry is the record of one certificate.
type Entry struct {
	Serial string `json:"serial"` // lower-case hex without leading zeros
	Kind   Kind   `json:"kind"`
	// Name is the common name: for a client, the account. It and the dates of
	// validity are absent where a revocation is all that is known.
	Name      string    `json:"name,omitempty"`
	NotBefore time.Time `json:"not_before,omitzero"`
	NotAfter  time.Time `json:"not_after,omitzero"`
	Revoked   time.Time `json:"revoked,omitzero"`
}

type index struct {
	Format       int     `json:"format"`
	CRLNumber    int64   `json:"crl_number"` // the last one used
	Certificates []Entry `json:"certificates"`
}

func readIndex(path string) (index, error) {
	data, err := safepath.Read(path, safepath.Policy, maxIndexSize)
	if err != nil {
		return index{}, err
	}
	parsed, err := parseIndex(data)
	if err != nil {
		return index{}, fmt.Errorf("%s: %w", path, err)
	}
	return parsed, nil
}

func parseIndex(data []byte) (index, error) {
	var header struct {
		Format int `json:"format"`
	}
	if err := json.Unmarshal(data, &header); err != nil {
		return index{}, damaged(err)
	}
	if header.Format != format {
		return index{}, fmt.Errorf("the CA has format %d and this telnetsctl reads format %d; "+
			"use the release that wrote it, or a later one", header.Format, format)
	}
	var parsed index
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&parsed); err != nil {
		return index{}, damaged(err)
	}
	for _, entry := range parsed.Certificates {
		if serial, ok := entry.serial(); !ok || serial.Sign() <= 0 || serial.Text(16) != entry.Serial {
			return index{}, damaged(fmt.Errorf("%q is no serial number", entry.Serial))
		}
	}
	return parsed, nil
}

func damaged(cause error) error {
	return fmt.Errorf("the index is damaged; restore it from a backup (%w)", cause)
}

func (e Entry) serial() (*big.Int, bool) {
	return new(big.Int).SetString(e.Serial, 16)
}

func (a *Authority) save() error {
	data, err := json.MarshalIndent(a.index, "", "  ")
	if err != nil {
		return err
	}
	if len(data) >= maxIndexSize {
		return fmt.Errorf("%s would grow past %d MiB", a.path(indexFile), maxIndexSize>>20)
	}
	return safepath.Replace(a.path(indexFile), append(data, '\n'), 0o600)
}

// Entries lists what the CA has issued, oldest first.
func (a *Authority) Entries() []Entry {
	return slices.Clone(a.index.Certificates)
}

// NewEntry describes a certificate that is not revoked.
func NewEntry(kind Kind, certificate *x509.Certificate) Entry {
	return Entry{
		Serial:    certificate.SerialNumber.Text(16),
		Kind:      kind,
		Name:      certificate.Subject.CommonName,
		NotBefore: certificate.NotBefore,
		NotAfter:  certificate.NotAfter,
	}
}

// Record adds a certificate to the index, on disk too.
func (a *Authority) Record(kind Kind, certificate *x509.Certificate) error {
	a.index.Certificates = append(a.index.Certificates, NewEntry(kind, certificate))
	return a.save()
}
