package ca

import (
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"io/fs"
	"math/big"
	"time"

	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/conf/crl"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/safepath"
)

const crlLifetime = 30 * Day

// CRL describes a CRL that was published.
type CRL struct {
	File       string    `json:"file"`
	Number     int64     `json:"number"`
	Revoked    int       `json:"revoked"`
	NextUpdate time.Time `json:"next_update"`
	// Warnings must reach the operator. They say that the CRL may lack revocations, or that the index does.
	Warnings []string `json:"warnings,omitempty"`
}

// Publish revokes the given certificates, if any, and replaces the CRL. One that is revoked already keeps its date.
func (a *Authority) Publish(now time.Time, revoke ...Entry) (published CRL, err error) {
	err = a.update(func() error {
		published, err = a.publish(now, revoke)
		return err
	})
	return published, err
}

// publish writes the index first, so that a crash between the two files loses no revocation and reuses no number.
// An index that cannot be written does not hold the CRL back: the next publish reads the revocations from there.
func (a *Authority) publish(now time.Time, revoke []Entry) (CRL, error) {
	warnings, err := a.absorbPublished()
	if err != nil {
		return CRL{}, err
	}
	if err := a.checkClock(now); err != nil {
		if len(revoke) == 0 {
			return CRL{}, err
		}
		now = a.lastSigned()
		warnings = append(warnings, fmt.Sprintf(
			"%v, so the CRL is dated as the last thing that the CA signed; set the clock, and run telnetsctl renew", err))
	}
	now = now.UTC().Truncate(time.Second)
	a.markRevoked(revoke, now)
	a.index.CRLNumber++
	next := &x509.RevocationList{
		Number:                    big.NewInt(a.index.CRLNumber),
		ThisUpdate:                now.Add(-backdate),
		NextUpdate:                now.Add(crlLifetime),
		RevokedCertificateEntries: a.revocations(),
	}
	der, err := x509.CreateRevocationList(rand.Reader, next, a.Certificate, a.key)
	if err != nil {
		return CRL{}, err
	}
	published := CRL{a.path(CRLFile), a.index.CRLNumber, len(next.RevokedCertificateEntries), next.NextUpdate, warnings}
	if a.origin != Original && a.damage == nil {
		published.Warnings = append(published.Warnings, RestoredCause+"; "+RestoredCure)
	}
	if err := a.save(maxIndexSize); err != nil {
		published.Warnings = append(published.Warnings, fmt.Sprintf(
			"the index was not written, so keep %s until telnetsctl renew has run without this warning: %v",
			published.File, err))
	}
	data := pem.EncodeToMemory(&pem.Block{Type: "X509 CRL", Bytes: der})
	return published, a.writeCRL(data)
}

// absorbPublished takes in the CRL in place. If that cannot be read, the index must make up for it.
func (a *Authority) absorbPublished() (warnings []string, _ error) {
	inPlace, err := a.allPublished()
	for _, signed := range inPlace {
		a.absorb(signed)
	}
	switch {
	case err != nil && a.damage != nil:
		return nil, failure.WithHint(fmt.Errorf(
			"a new CRL would let everyone who was revoked back in, since neither the last one (%w) nor the index can be read: %w",
			err, a.damage), "copy any server's %s here and revoke again; if none is left, run telnetsctl restore --no-crl first",
			CRLFile)
	case err != nil && !errors.Is(err, fs.ErrNotExist):
		return []string{fmt.Sprintf("the last CRL could not be read, so this one has only the index's revocations: %v", err)}, nil
	}
	return nil, nil
}

// lastSigned returns when the CA last signed a certificate, or the CRL in place.
func (a *Authority) lastSigned() time.Time {
	last := a.Certificate.NotBefore
	if inPlace, err := a.published(); err == nil {
		last = inPlace.ThisUpdate
	}
	for _, entry := range a.index.Certificates {
		if entry.NotBefore.After(last) {
			last = entry.NotBefore
		}
	}
	return last.Add(backdate)
}

// RefreshCRL publishes a CRL unless the one in place is the index's latest and has most of its life before it.
// It then returns nil.
func (a *Authority) RefreshCRL(now time.Time) (*CRL, error) {
	inPlace, err := a.published()
	if err == nil && inPlace.NextUpdate.Sub(now) > crlLifetime/2 && numberOf(inPlace) == a.index.CRLNumber &&
		a.Origin() == Original {
		return nil, nil
	}
	published, err := a.Publish(now)
	return &published, err
}

// markRevoked dates each entry with its own Revoked, or else with now.
func (a *Authority) markRevoked(entries []Entry, now time.Time) {
	position := make(map[ident.Serial]int, len(a.index.Certificates))
	for i, known := range a.index.Certificates {
		position[known.Serial] = i
	}
	for _, entry := range entries {
		if entry.Revoked.IsZero() {
			entry.Revoked = now
		}
		if i, known := position[entry.Serial]; !known {
			position[entry.Serial] = len(a.index.Certificates)
			a.index.Certificates = append(a.index.Certificates, entry)
		} else if a.index.Certificates[i].Revoked.IsZero() {
			a.index.Certificates[i].Revoked = entry.Revoked
		}
	}
}

// absorb takes the number and the revocations of one of this CA's CRLs into
// the index, so that an index from a backup lets nobody back in.
func (a *Authority) absorb(signed *x509.RevocationList) {
	a.index.CRLNumber = max(a.index.CRLNumber, numberOf(signed))
	a.takeRevocations(signed)
}

func (a *Authority) takeRevocations(signed *x509.RevocationList) {
	entries := make([]Entry, len(signed.RevokedCertificateEntries))
	for i, listed := range signed.RevokedCertificateEntries {
		entries[i] = Entry{Serial: ident.SerialOf(listed.SerialNumber), Kind: Client, Revoked: listed.RevocationTime}
	}
	a.markRevoked(entries, signed.ThisUpdate)
}

func numberOf(signed *x509.RevocationList) int64 {
	if signed.Number == nil || !signed.Number.IsInt64() {
		return 0
	}
	return signed.Number.Int64()
}

// published returns the CRL in place.
func (a *Authority) published() (*x509.RevocationList, error) {
	signed, err := a.allPublished()
	if err != nil {
		return nil, err
	}
	return signed[0], nil
}

// allPublished returns each CRL of this CA that is whole in the file, whatever else that holds. There is at least one.
func (a *Authority) allPublished() (ours []*x509.RevocationList, _ error) {
	data, err := safepath.Read(a.path(CRLFile), safepath.Public, crl.MaxSize)
	if err != nil {
		return nil, err
	}
	for _, whole := range crl.Salvage(data, []*x509.Certificate{a.Certificate}) {
		if signed, err := x509.ParseRevocationList(whole.DER()); err == nil {
			ours = append(ours, signed)
		}
	}
	if len(ours) == 0 {
		return nil, fmt.Errorf("%s holds no CRL of this CA", a.path(CRLFile))
	}
	return ours, nil
}

// ParseCRLs returns the CRLs that this CA has signed in a PEM or DER file, of any age. There is at least one.
func (a *Authority) ParseCRLs(data []byte) (ours []*x509.RevocationList, _ error) {
	blocks, err := pemfile.Blocks(data)
	if err != nil {
		return nil, err
	}
	if len(blocks) == 0 {
		blocks = []*pem.Block{{Bytes: data}}
	}
	fault := errors.New("it holds no CRL in PEM or DER")
	for _, block := range blocks {
		signed, err := x509.ParseRevocationList(block.Bytes)
		switch {
		case err != nil:
		case signed.CheckSignatureFrom(a.Certificate) != nil:
			fault = fmt.Errorf("its CRL names the issuer %q, and is not signed by the key of %q",
				signed.Issuer, a.Certificate.Subject)
		default:
			ours = append(ours, signed)
		}
	}
	if len(ours) == 0 {
		return nil, fault
	}
	return ours, nil
}

func (a *Authority) revocations() []x509.RevocationListEntry {
	var listed []x509.RevocationListEntry
	for _, entry := range a.index.Certificates {
		if serial, ok := entry.serial(); ok && !entry.Revoked.IsZero() {
			listed = append(listed, x509.RevocationListEntry{SerialNumber: serial, RevocationTime: entry.Revoked})
		}
	}
	return listed
}
