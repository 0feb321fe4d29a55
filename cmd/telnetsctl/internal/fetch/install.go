package fetch

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"slices"
	"time"

	"telnetsd/cmd/telnetsctl/internal/certfile"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/conf"
	"telnetsd/conf/crl"
	"telnetsd/conf/safepath"
	"telnetsd/handler/trust"
)

// errBaseTooOld may be cured by another download of the same run.
var errBaseTooOld = errors.New("fetch that complete CRL first")

// anotherFile is the cure that loses nothing, unlike removing the file in place.
const anotherFile = "correct the URL, or keep this file and add another to crls for the new CRL"

// install returns the CRLs that the file holds afterwards.
func (j *Job) install(data []byte) ([]*crl.List, error) {
	fresh, err := j.authority.VerifyCRL(data)
	if err != nil {
		return nil, err
	}
	for _, list := range fresh {
		if err := list.CheckDates(time.Now()); err != nil {
			return nil, fmt.Errorf("the CRL is not current: %w", err)
		}
	}
	// The lock and the write have no time limit, and one mount that hangs must not stop the other fetches.
	if err := safepath.Check(j.File, safepath.Policy); errors.Is(err, safepath.ErrNoAnswer) {
		return nil, err
	}
	// Without the lock, the slower of two fetches could put back an older CRL.
	lock, err := safepath.LockBeside(j.File)
	if err != nil {
		return nil, err
	}
	defer lock.Close()
	held, err := safepath.Read(j.File, safepath.Policy, crl.MaxSize)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	status := Unchanged
	if !bytes.Equal(held, data) {
		warnings, err := j.checkReplacement(held, fresh)
		if err != nil {
			return nil, err
		}
		if err := safepath.Replace(j.File, data, 0o644); err != nil {
			return nil, err
		}
		status, j.Warnings = Updated, warnings
	}
	j.Status, j.NextUpdate = status, fresh[0].NextUpdate
	j.authority.CRLs = slices.DeleteFunc(j.authority.CRLs, func(list conf.CRL) bool { return list.File == j.File })
	for _, list := range fresh {
		j.authority.CRLs = append(j.authority.CRLs, conf.CRL{List: list, File: j.File})
	}
	return fresh, nil
}

// checkReplacement refuses fresh CRLs that would undo any of the held file's work.
// The warnings say what could not be compared, and which cover is lost.
func (j *Job) checkReplacement(held []byte, fresh []*crl.List) (warnings []string, _ error) {
	current, err := j.authority.VerifyCRL(held)
	if err != nil && len(held) > 0 {
		current = crl.Salvage(held, j.authority.Certificates)
		warnings = append(warnings, fmt.Sprintf(
			"some or all of the old file was damaged or from a CA that is not in %s, and could not be compared with the new one", //nolint:lll // one piece for grep
			j.authority.CertificateFile))
	}
	if err := j.checkNoneDropped(current, fresh); err != nil {
		return nil, err
	}
	others := j.otherCRLs()
	if err := checkSuccession(current, fresh, others); err != nil {
		return nil, err
	}
	for _, old := range current {
		orphan := j.orphan(old, slices.Concat(current, others), slices.Concat(fresh, others))
		if orphan == nil {
			continue
		}
		key := fmt.Sprintf("the old key of %q (serial %x)", certfile.Summarize(orphan).Subject, orphan.SerialNumber)
		cure := "keep a current CRL from the old key in another file of crls; " +
			"if that key has no clients left, take its certificate out of " + j.authority.CertificateFile
		if j.authority.RefuseMissing {
			return nil, fmt.Errorf(
				"the CRL is from another key of the CA, so the clients of %s would be refused as crl_missing; %s",
				key, cure)
		}
		warnings = append(warnings, fmt.Sprintf("no CRL covers the clients of %s any more; %s", key, cure))
	}
	return warnings, nil
}

// restoreCure says how a built-in CA gets back what it has forgotten.
const restoreCure = "if the CA was restored from a backup, copy %s to it and run telnetsctl restore --crl FILE there"

// checkNoneDropped enforces dropped_serials = "refuse". The built-in CA never takes a
// serial off its CRL, so a CRL of its that lacks one comes from an index that has lost it.
func (j *Job) checkNoneDropped(current, fresh []*crl.List) error {
	if !j.authority.RefuseDropped {
		return nil
	}
	for _, old := range current {
		for _, next := range fresh {
			if old.IsDelta() || next.IsDelta() || !next.Covers(old.Issuer) || !next.Scope.Equal(old.Scope) {
				continue
			}
			if dropped := next.Dropped(old); dropped > 0 {
				return fmt.Errorf(`the CRL lacks %s that this server has seen, and dropped_serials is "refuse"; `+
					restoreCure, report.Count(dropped, "revocation"), j.File)
			}
			if err := checkOrder(old, next); err != nil {
				return fmt.Errorf("%w; "+restoreCure, err, j.File)
			}
		}
	}
	return nil
}

// orphan returns a key of the CA whose certificates within the scope of old the CRLs
// before have covered and the CRLs after do not, or nil.
func (j *Job) orphan(old *crl.List, before, after []*crl.List) *x509.Certificate {
	now := time.Now()
	kept := trust.Covered(*j.authority, after, old.Scope, now)
	for _, key := range trust.Covered(*j.authority, before, old.Scope, now) {
		if !old.IsDelta() && crl.SameName(key.RawSubject, old.Issuer.RawSubject) && !slices.Contains(kept, key) {
			return key
		}
	}
	return nil
}

// otherCRLs returns the CRLs in the other files of the job's client_ca.
func (j *Job) otherCRLs() (lists []*crl.List) {
	for _, list := range j.authority.CRLs {
		if list.File != j.File {
			lists = append(lists, list.List)
		}
	}
	return lists
}

// checkSuccession refuses fresh CRLs that would cover less than the current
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

// successor returns the fresh CRL that takes the place of old. It may be signed
// by another key of the CA only if it carries every entry over, and if that key
// has no such CRL in place already, for then each key keeps a CRL of its own.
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
			describeCRL(old), describeCRL(fresh[0]), anotherFile)
	case slices.ContainsFunc(inPlace, func(list *crl.List) bool { return alike(list) && list.Covers(rekeyed.Issuer) }):
		return nil, errors.New("the CRL is from another key of the CA, whose CRL is in place already; correct the URL")
	}
	// A delta's entries move to the next complete CRL, where checkCarriedOver looks for them.
	if dropped := rekeyed.Dropped(old); dropped > 0 && !old.IsDelta() {
		return nil, fmt.Errorf("the CRL is from another key of the CA, and lacks %s that the file revokes; %s",
			report.Count(dropped, "serial"), anotherFile)
	}
	return rekeyed, nil
}

// checkCarriedOver refuses to drop the delta of an old key while the CRLs that stay lack its revocations.
func checkCarriedOver(delta *crl.List, staying []*crl.List) error {
	staying = slices.DeleteFunc(staying, func(list *crl.List) bool {
		return !crl.SameName(list.Issuer.RawSubject, delta.Issuer.RawSubject)
	})
	if lost := delta.FinalOutside(staying); lost > 0 {
		return fmt.Errorf(
			"the delta CRL is from another key of the CA, and neither it nor a complete CRL in place has %s that the file revokes; %w, or %s", //nolint:lll // one piece for grep
			report.Count(lost, "serial"), errBaseTooOld, anotherFile)
	}
	return nil
}

func describeCRL(list *crl.List) string {
	kind := "complete"
	if list.IsDelta() {
		kind = "delta"
	}
	return fmt.Sprintf("a %s CRL of %q for %s", kind, certfile.Summarize(list.Issuer).Subject, list.Scope)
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
			list.Count, report.Timestamp(list.ThisUpdate), old.Count, report.Timestamp(old.ThisUpdate))
	}
	return nil
}
