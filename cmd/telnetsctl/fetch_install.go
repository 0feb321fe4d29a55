package main

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/crl"
	"telnetsd/conf/safepath"
	"telnetsd/handler/trust"
)

// errBaseTooOld may be cured by another download of the same run.
var errBaseTooOld = errors.New("fetch that complete CRL first")

// anotherFile is the cure that loses nothing, unlike removing the file in place.
const anotherFile = "correct the URL, or keep this file and add another to crls for the new list"

func (j *fetchJob) install(data []byte) error {
	fresh, err := j.authority.VerifyCRL(data)
	if err != nil {
		return err
	}
	for _, list := range fresh {
		if err := list.CheckDates(time.Now()); err != nil {
			return fmt.Errorf("the CRL is not current: %w", err)
		}
	}
	// Without the lock, the slower of two fetches could put back an older list.
	lock, err := safepath.LockBeside(j.File)
	if err != nil {
		return err
	}
	defer lock.Close()
	held, err := safepath.Read(j.File, safepath.Policy, crl.MaxSize)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	status := unchanged
	if !bytes.Equal(held, data) {
		warnings, err := j.checkReplacement(held, fresh)
		if err != nil {
			return err
		}
		if err := safepath.Replace(j.File, data, 0o644); err != nil {
			return err
		}
		status, j.Warnings = updated, warnings
	}
	j.Status, j.NextUpdate = status, fresh[0].NextUpdate
	j.authority.CRLs = slices.DeleteFunc(j.authority.CRLs, func(list conf.CRL) bool { return list.File == j.File })
	for _, list := range fresh {
		j.authority.CRLs = append(j.authority.CRLs, conf.CRL{List: list, File: j.File})
	}
	return nil
}

// checkReplacement refuses fresh lists that would undo any of the held file's work.
// The warnings say what could not be compared, and which cover is lost.
func (j *fetchJob) checkReplacement(held []byte, fresh []*crl.List) (warnings []string, _ error) {
	current, err := j.authority.VerifyCRL(held)
	if err != nil && len(held) > 0 {
		current = crl.Salvage(held, j.authority.Certificates)
		warnings = append(warnings, "some or all of the old file was damaged or from a CA that is not in "+
			j.authority.CertificateFile+", and could not be compared with the new one")
	}
	others := j.otherLists()
	if err := checkSuccession(current, fresh, others); err != nil {
		return nil, err
	}
	for _, old := range current {
		orphan := j.orphan(old, slices.Concat(current, others), slices.Concat(fresh, others))
		if orphan == nil {
			continue
		}
		key := fmt.Sprintf("the old key of %q (serial %x)", summarize(orphan).Subject, orphan.SerialNumber)
		cure := "keep a current list from the old key in another file of crls, " +
			"or if that key has no clients left, take its certificate out of " + j.authority.CertificateFile
		if j.authority.RefuseMissing {
			return nil, fmt.Errorf("the CRL is from another key of the CA, so the clients of %s "+
				"would be refused as crl_missing; %s", key, cure)
		}
		warnings = append(warnings, fmt.Sprintf("no CRL covers the clients of %s any more; %s", key, cure))
	}
	return warnings, nil
}

// orphan returns a key of the CA whose certificates within the scope of old the lists
// before have covered and the lists after do not, or nil.
func (j *fetchJob) orphan(old *crl.List, before, after []*crl.List) *x509.Certificate {
	now := time.Now()
	kept := trust.Covered(*j.authority, after, old.Scope, now)
	for _, key := range trust.Covered(*j.authority, before, old.Scope, now) {
		if !old.IsDelta() && crl.SameName(key.RawSubject, old.Issuer.RawSubject) && !slices.Contains(kept, key) {
			return key
		}
	}
	return nil
}

// otherLists returns the lists in the other files of the job's client_ca.
func (j *fetchJob) otherLists() (lists []*crl.List) {
	for _, list := range j.authority.CRLs {
		if list.File != j.File {
			lists = append(lists, list.List)
		}
	}
	return lists
}

// checkSuccession refuses fresh lists that would cover less than the current
// ones, or that would not fit the others.
func checkSuccession(current, fresh, others []*crl.List) error {
	for _, old := range current {
		list, err := successor(old, fresh, slices.Concat(current, others))
		if err != nil {
			return err
		}
		if err := checkOrder(old, list); err != nil {
			return err
		}
		if old.IsDelta() && !list.Covers(old.Issuer) {
			if err := checkCarriedOver(old, slices.Concat(fresh, others)); err != nil {
				return err
			}
		}
	}
	for _, delta := range fresh {
		bases := slices.DeleteFunc(slices.Concat(fresh, others), func(base *crl.List) bool {
			return !delta.IsDeltaOf(base)
		})
		if slices.ContainsFunc(bases, delta.Outruns) {
			return fmt.Errorf("the delta CRL starts from number %v, and the complete CRL in place is older; %w",
				delta.BaseNumber, errBaseTooOld)
		}
	}
	return nil
}

// successor returns the fresh list that takes the place of old. It may be signed
// by another key of the CA only if it carries every entry over, and if that key
// has no such list in place already, for then each key keeps a list of its own.
func successor(old *crl.List, fresh, inPlace []*crl.List) (*crl.List, error) {
	alike := func(list *crl.List) bool {
		return crl.SameName(list.Issuer.RawSubject, old.Issuer.RawSubject) &&
			list.IsDelta() == old.IsDelta() && list.Scope.Equal(old.Scope)
	}
	var rekeyed *crl.List
	for _, list := range fresh {
		switch {
		case alike(list) && list.Covers(old.Issuer):
			return list, nil
		case alike(list):
			rekeyed = list
		}
	}
	switch {
	case rekeyed == nil:
		return nil, fmt.Errorf("the scope differs: the file has %s, and the download has %s; %s",
			describeList(old), describeList(fresh[0]), anotherFile)
	case slices.ContainsFunc(inPlace, func(list *crl.List) bool { return alike(list) && list.Covers(rekeyed.Issuer) }):
		return nil, errors.New("the CRL is from another key of the CA, whose list is in place already; correct the URL")
	}
	// A delta's entries move to the next complete list, where checkCarriedOver looks for them.
	if dropped := rekeyed.Dropped(old); dropped > 0 && !old.IsDelta() {
		return nil, fmt.Errorf("the CRL is from another key of the CA, and lacks %s that the file revokes; %s",
			count(dropped, "serial"), anotherFile)
	}
	return rekeyed, nil
}

// checkCarriedOver refuses to drop the delta of an old key while the lists that stay lack its revocations.
func checkCarriedOver(delta *crl.List, staying []*crl.List) error {
	staying = slices.DeleteFunc(staying, func(list *crl.List) bool {
		return !crl.SameName(list.Issuer.RawSubject, delta.Issuer.RawSubject)
	})
	if lost := delta.FinalOutside(staying); lost > 0 {
		return fmt.Errorf("the delta CRL is from another key of the CA, and neither it nor a complete CRL in place "+
			"has %s that the file revokes; %w, or %s", count(lost, "serial"), errBaseTooOld, anotherFile)
	}
	return nil
}

func describeList(list *crl.List) string {
	kind := "complete"
	if list.IsDelta() {
		kind = "delta"
	}
	return fmt.Sprintf("a %s CRL of %q for %s", kind, summarize(list.Issuer).Subject, list.Scope)
}

// checkOrder refuses a replay: an old CRL has a good signature too, and would
// let back in whoever was revoked since. A new key may start its numbers afresh.
func checkOrder(old, list *crl.List) error {
	order := 0
	if old.Number != nil && list.Number != nil && list.Covers(old.Issuer) {
		order = list.Number.Cmp(old.Number)
	}
	if order < 0 {
		return fmt.Errorf("the CRL is older than the one in place: number %v against %v", list.Number, old.Number)
	}
	if cmp.Or(order, list.ThisUpdate.Compare(old.ThisUpdate), cmp.Compare(list.Count, old.Count)) < 0 {
		return fmt.Errorf("the CRL is older than the one in place: %d revoked at %s against %d at %s",
			list.Count, timestamp(list.ThisUpdate), old.Count, timestamp(old.ThisUpdate))
	}
	return nil
}
