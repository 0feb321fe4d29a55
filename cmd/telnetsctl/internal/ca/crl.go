package ca

import (
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"math/big"
	"time"

	"telnetsd/conf/safepath"
)

const crlLifetime = 30 * Day

// CRL describes a list that was published.
type CRL struct {
	File       string    `json:"file"`
	Number     int64     `json:"number"`
	Revoked    int       `json:"revoked"`
	NextUpdate time.Time `json:"next_update"`
}

// Publish revokes the given certificates, if any, and replaces the CRL. One
// that is revoked already keeps its date. The index is written first, so a
// crash between the two files loses no revocation and reuses no number.
func (a *Authority) Publish(now time.Time, revoke ...Entry) (CRL, error) {
	if err := a.checkClock(now); err != nil {
		return CRL{}, err
	}
	now = now.UTC().Truncate(time.Second)
	a.catchUp()
	a.markRevoked(revoke, now)
	a.index.CRLNumber++
	list := &x509.RevocationList{
		Number:                    big.NewInt(a.index.CRLNumber),
		ThisUpdate:                now.Add(-backdate),
		NextUpdate:                now.Add(crlLifetime),
		RevokedCertificateEntries: a.revocations(),
	}
	der, err := x509.CreateRevocationList(rand.Reader, list, a.Certificate, a.key)
	if err != nil {
		return CRL{}, err
	}
	if err := a.save(); err != nil {
		return CRL{}, err
	}
	published := CRL{a.path(CRLFile), a.index.CRLNumber, len(list.RevokedCertificateEntries), list.NextUpdate}
	data := pem.EncodeToMemory(&pem.Block{Type: "X509 CRL", Bytes: der})
	return published, safepath.Replace(published.File, data, 0o644)
}

// RefreshCRL publishes a CRL unless the present one is sound and has most of its life before it.
func (a *Authority) RefreshCRL(now time.Time) error {
	list, err := a.published()
	if err == nil && list.NextUpdate.Sub(now) > crlLifetime/2 {
		return nil
	}
	_, err = a.Publish(now)
	return err
}

// markRevoked dates each entry with its own Revoked, or else with now.
func (a *Authority) markRevoked(entries []Entry, now time.Time) {
	position := make(map[string]int, len(a.index.Certificates))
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

// catchUp takes the number and the revocations of the published CRL into the
// index, so that an index restored from a backup lets nobody back in. A CRL
// that is missing, damaged or not ours has nothing to teach.
func (a *Authority) catchUp() {
	list, err := a.published()
	if err != nil {
		return
	}
	if list.Number != nil && list.Number.IsInt64() {
		a.index.CRLNumber = max(a.index.CRLNumber, list.Number.Int64())
	}
	entries := make([]Entry, len(list.RevokedCertificateEntries))
	for i, listed := range list.RevokedCertificateEntries {
		entries[i] = Entry{Serial: listed.SerialNumber.Text(16), Kind: Client, Revoked: listed.RevocationTime}
	}
	a.markRevoked(entries, list.ThisUpdate)
}

func (a *Authority) published() (*x509.RevocationList, error) {
	data, err := safepath.Read(a.path(CRLFile), safepath.Public, maxIndexSize)
	if err != nil {
		return nil, err
	}
	if block, _ := pem.Decode(data); block != nil {
		data = block.Bytes
	}
	list, err := x509.ParseRevocationList(data)
	if err != nil {
		return nil, err
	}
	return list, list.CheckSignatureFrom(a.Certificate)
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
