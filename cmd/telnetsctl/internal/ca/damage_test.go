package ca

import (
	"fmt"
	"os"
	"slices"
	"testing"
	"time"

	"telnetsd/tests/kit"
)

func TestAWrongClockRevokesWithoutMovingTheCRLsDates(t *testing.T) {
	a := create(t)
	leaves := []Entry{NewEntry(Client, issue(t, a, "ann")), NewEntry(Client, issue(t, a, "bob"))}
	before := revoke(t, a)
	for i, now := range []time.Time{time.Unix(0, 0), a.Certificate.NotAfter.Add(Day)} {
		published, err := a.Publish(now, leaves[i])
		kit.Check(t, err)
		kit.Equal(t, published.Revoked, i+1)
		kit.Equal(t, published.NextUpdate.Equal(before.NextUpdate), true)
		kit.Contains(t, fmt.Sprint(published.Warnings), "set the clock")
	}
}

func TestEveryWholeCRLInADamagedFileIsKept(t *testing.T) {
	a := create(t)
	ann, bob := issue(t, a, "ann"), issue(t, a, "bob")
	first, err := os.ReadFile(revoke(t, a).File)
	kit.Check(t, err)
	second, err := os.ReadFile(revoke(t, a, ann).File)
	kit.Check(t, err)
	kit.Check(t, os.WriteFile(a.path(CRLFile), slices.Concat(first, second, second[:90]), 0o644))
	kit.Check(t, os.Remove(a.path(indexFile)))
	damaged, err := OpenDamaged(a.dir)
	kit.Check(t, err)
	kit.Equal(t, revoke(t, damaged, bob).Revoked, 2)
}

func TestOnlyTheKeyOfARevokedSerialIsKnownByIt(t *testing.T) {
	a := create(t)
	leaf := issue(t, a, "ann")
	_, found := a.RevokedWith(leaf.PublicKey)
	kit.Equal(t, found, false)
	revoke(t, a, leaf)
	issue(t, a, "ann")
	entry, _ := a.RevokedWith(leaf.PublicKey)
	kit.Equal(t, entry.Serial, NewEntry(Client, leaf).Serial)
	_, found = a.RevokedWith(create(t).key.Public())
	kit.Equal(t, found, false)
}
