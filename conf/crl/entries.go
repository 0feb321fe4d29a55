package crl

import (
	"bytes"
	"fmt"
	"math/big"
	"runtime"
	"time"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"
)

// Status is what a CRL says of one serial. A greater Status is graver.
type Status int

// The statuses.
const (
	Unlisted Status = iota
	Removed         // removeFromCRL: a delta takes back the entry of its base
	Held            // certificateHold: a later CRL may leave it out
	Final           // any other reason, or none
)

// Revoked reports whether the CRL holds serial, for whatever reason, and since when.
func (l *List) Revoked(serial *big.Int) (since time.Time, revoked bool) {
	status, since := l.Find(serial)
	return since, status != Unlisted
}

// Find returns the gravest entry for a serial, and its date.
func (l *List) Find(serial *big.Int) (status Status, since time.Time) {
	defer runtime.KeepAlive(l.mapping)
	var builder cryptobyte.Builder
	builder.AddASN1BigInt(serial)
	encoded := cryptobyte.String(builder.BytesOrPanic())
	var want cryptobyte.String
	encoded.ReadASN1(&want, asn1.INTEGER)
	// Nearly every search is for a good serial, which this rules out quickest.
	if !bytes.Contains(l.entries, want) {
		return Unlisted, time.Time{}
	}
	for listed, rest := range l.eachEntry {
		if !bytes.Equal(listed, want) {
			continue
		}
		if found, date := readEntry(rest); found > status {
			status, since = found, date
		}
	}
	return status, since
}

// eachEntry yields each entry's serial and what follows it. countEntries has checked them.
func (l *List) eachEntry(yield func(serial, rest cryptobyte.String) bool) {
	defer runtime.KeepAlive(l.mapping)
	for entries := cryptobyte.String(l.entries); ; {
		if serial, rest, ok := nextEntry(&entries); !ok || !yield(serial, rest) {
			return
		}
	}
}

// readEntry reads what follows an entry's serial.
func readEntry(rest cryptobyte.String) (status Status, since time.Time) {
	const certificateHold, removeFromCRL = "\x0a\x01\x06", "\x0a\x01\x08"
	status = Final
	readTime(&rest, &since)
	// An entry that cannot be made out stays final.
	_ = eachExtension(rest, func(e extension) error {
		switch {
		case string(e.id) != oidReasonCode:
		case string(e.value) == certificateHold:
			status = Held
		case string(e.value) == removeFromCRL:
			status = Removed
		}
		return nil
	})
	return status, since
}

// Dropped counts the serials of old that the CRL lacks.
func (l *List) Dropped(old *List) (count int) { return old.countOutside(Removed, l) }

// FinalOutside counts the CRL's Final entries whose serial none of the others has.
func (l *List) FinalOutside(others []*List) int { return l.countOutside(Final, others...) }

// countOutside counts the serials whose entry is at least that grave, and that none of the others has.
func (l *List) countOutside(least Status, others ...*List) int {
	alone := map[string]bool{}
	for serial, rest := range l.eachEntry {
		if status, _ := readEntry(rest); status >= least {
			alone[string(serial)] = true
		}
	}
	for _, other := range others {
		for serial := range other.eachEntry {
			delete(alone, string(serial))
		}
	}
	return len(alone)
}

// countEntries also checks each entry, so that a later search cannot stop short.
func countEntries(entries cryptobyte.String) (int, error) {
	count := 0
	for ; !entries.Empty(); count++ {
		_, rest, ok := nextEntry(&entries)
		var date cryptobyte.String
		var tag asn1.Tag
		if !ok || !peekTime(rest) || !rest.ReadAnyASN1(&date, &tag) {
			return 0, malformed(fmt.Sprintf("entry %d", count+1))
		}
		if err := eachExtension(rest, refuseCritical); err != nil {
			return 0, err
		}
	}
	return count, nil
}

// nextEntry returns an entry's serial in its shortest form, and what follows it.
func nextEntry(entries *cryptobyte.String) (serial, rest cryptobyte.String, ok bool) {
	ok = entries.ReadASN1(&rest, asn1.SEQUENCE) && rest.ReadASN1(&serial, asn1.INTEGER) && !serial.Empty()
	for len(serial) > 1 && serial[0] == 0 && serial[1] < 0x80 {
		serial = serial[1:]
	}
	return serial, rest, ok
}
