package ca

import (
	"bytes"
	"crypto/x509"
	"encoding/asn1"
	"encoding/json"
	"errors"
	"fmt"
	"math/big"
	"slices"
	"time"

	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/conf/safepath"
)

const (
	// format is the version of the folder. Any change to what is stored, even
	// a new field, needs the next number, and this release then refuses the
	// folder instead of dropping what it does not know.
	format = 1
	// maxIndexSize leaves a full index the room to have every certificate revoked, and its servers renewed.
	maxIndexSize = 256 << 20
)

// fullIndexSize is where the CA stops issuing to clients, after about 250,000 certificates. A test lowers it.
var fullIndexSize = 64 << 20

// Kind says what a certificate is for.
type Kind string

// The kinds of certificate.
const (
	Client Kind = "client"
	Server Kind = "server"
)

// Entry is the record of one certificate.
type Entry struct {
	Serial ident.Serial `json:"serial"`
	Kind   Kind         `json:"kind"`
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

var errLaterFormat = errors.New("use the release that wrote it, or a later one")

// readIndex returns what is left of the index with an error too.
func readIndex(path string) (index, error) {
	data, err := safepath.Read(path, safepath.Policy, maxIndexSize)
	if err != nil {
		return salvage(nil), err
	}
	parsed, err := parseIndex(data)
	if err != nil {
		return salvage(data), fmt.Errorf("%s: %w", path, err)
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
	if header.Format > format {
		return index{}, fmt.Errorf("the CA has format %d and this telnetsctl reads format %d; %w",
			header.Format, format, errLaterFormat)
	} else if header.Format < format {
		return index{}, damaged(errors.New("it names no format"))
	}
	var parsed index
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.DisallowUnknownFields()
	if err := decoder.Decode(&parsed); err != nil {
		return index{}, damaged(err)
	}
	for _, entry := range parsed.Certificates {
		if !entry.hasSerial() {
			return index{}, damaged(fmt.Errorf("%q is no serial number", entry.Serial))
		}
	}
	return parsed, nil
}

func damaged(cause error) error {
	return fmt.Errorf("the index is damaged; restore it from a backup (%w)", cause)
}

func (e Entry) serial() (*big.Int, bool) {
	return new(big.Int).SetString(string(e.Serial), 16)
}

func (e Entry) hasSerial() bool {
	serial, ok := e.serial()
	return ok && serial.Sign() > 0 && ident.SerialOf(serial) == e.Serial
}

// save writes the index unless it would reach limit bytes. It never writes over a damaged one.
func (a *Authority) save(limit int) error {
	if a.indexIsWithheld() {
		return a.damage
	} else if a.damage != nil {
		return fmt.Errorf("%w; %s", a.damage, DamageCure)
	}
	data, err := json.MarshalIndent(a.index, "", "  ")
	if err != nil {
		return err
	}
	if len(data) >= limit {
		return failure.WithHint(fmt.Errorf("%s would grow past %d MiB", a.path(indexFile), limit>>20),
			"replace the CA with a new one; until then this one still revokes and renews")
	}
	if err := safepath.Replace(a.path(indexFile), append(data, '\n'), 0o600); err != nil {
		return err
	}
	a.writeStamp()
	return nil
}

// Entries lists what the CA has issued, oldest first.
func (a *Authority) Entries() []Entry {
	return slices.Clone(a.index.Certificates)
}

// NewEntry describes a certificate that is not revoked.
func NewEntry(kind Kind, certificate *x509.Certificate) Entry {
	return Entry{
		Serial:    ident.SerialOf(certificate.SerialNumber),
		Kind:      kind,
		Name:      certificate.Subject.CommonName,
		NotBefore: certificate.NotBefore,
		NotAfter:  certificate.NotAfter,
	}
}

// Record adds a certificate to the index, on disk too.
func (a *Authority) Record(kind Kind, certificate *x509.Certificate) error {
	return a.update(func() error { return a.add(kind, certificate) })
}

func (a *Authority) add(kind Kind, certificate *x509.Certificate) error {
	a.index.Certificates = append(a.index.Certificates, NewEntry(kind, certificate))
	if kind == Server {
		return a.save(maxIndexSize)
	}
	return a.save(fullIndexSize)
}

// Lookup returns the entry with a serial number, if the index has one.
func (a *Authority) Lookup(serial ident.Serial) (Entry, bool) {
	i := slices.IndexFunc(a.index.Certificates, func(e Entry) bool { return e.Serial == serial })
	if i < 0 {
		return Entry{}, false
	}
	return a.index.Certificates[i], true
}

// ValidClients returns the client certificates that are neither revoked nor expired, oldest first.
// They are rebuilt from the index, which keeps no key: they have no PublicKey, Signature or Raw.
func (a *Authority) ValidClients(now time.Time) []*x509.Certificate {
	var valid []*x509.Certificate
	for _, entry := range a.index.Certificates {
		if entry.Kind != Client || !entry.Revoked.IsZero() || now.After(entry.NotAfter) {
			continue
		}
		leaf := clientTemplate(ident.Account(entry.Name))
		subject := leaf.Subject.ToRDNSequence()
		leaf.Subject.FillFromRDNSequence(&subject)
		leaf.RawSubject, _ = asn1.Marshal(subject) // JSON gives valid UTF-8, which always has an encoding.
		leaf.Issuer, leaf.RawIssuer = a.Certificate.Subject, a.Certificate.RawSubject
		leaf.SerialNumber, _ = entry.serial()
		leaf.NotBefore, leaf.NotAfter = entry.NotBefore, entry.NotAfter
		valid = append(valid, leaf)
	}
	return valid
}
