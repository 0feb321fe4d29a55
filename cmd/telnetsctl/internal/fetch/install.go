package fetch

import (
	"bytes"
	"cmp"
	"crypto/x509"
	"encoding/pem"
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

// startAgain is the cure for a file that has taken in a CRL that it should not have.
const startAgain = "if the file has that CRL by mistake, remove the file and fetch again"

// install returns the CRLs of the answer, once the file holds them.
func (j *Job) install(data []byte) ([]*crl.List, error) {
	fresh, err := j.authority.VerifyCRL(data)
	if err != nil {
		return nil, err
	}
	for _, one := range fresh {
		if err := one.CheckDatesWithin(j.now(), j.authority.CRLGrace); err != nil {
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
	content := fresh
	if !bytes.Equal(held, data) {
		if content, err = j.replacement(held, fresh); err != nil {
			return nil, err
		}
	}
	if len(content) > len(fresh) {
		if data = encode(content); len(data) > crl.MaxSize {
			return nil, fmt.Errorf("with the CRLs that the answer lacks, the file would pass %d MiB", crl.MaxSize>>20)
		}
	}
	j.Status = Unchanged
	if !bytes.Equal(held, data) {
		if err := safepath.Replace(j.File, data, 0o644); err != nil {
			return nil, err
		}
		j.Status = Updated
		j.noteOverlap(fresh)
	}
	j.noteAnswer(held, data)
	j.NextUpdate = fresh[0].NextUpdate
	j.authority.CRLs = slices.DeleteFunc(j.authority.CRLs, func(one conf.CRL) bool { return one.File == j.File })
	for _, one := range content {
		j.authority.CRLs = append(j.authority.CRLs, conf.CRL{List: one, File: j.File})
	}
	return fresh, nil
}

func encode(crls []*crl.List) (data []byte) {
	for _, one := range crls {
		data = append(data, pem.EncodeToMemory(&pem.Block{Type: "X509 CRL", Bytes: one.DER()})...)
	}
	return data
}

// replacement returns the CRLs that are to take the held file's place: the fresh ones, and any
// of the file's that the answer leaves out. It refuses an answer that would undo any of the
// file's work. The job's warnings say what could not be compared, what stays, and which cover is lost.
func (j *Job) replacement(held []byte, fresh []*crl.List) ([]*crl.List, error) {
	var warnings []string
	current, err := j.authority.VerifyCRL(held)
	if err != nil && len(held) > 0 {
		current = crl.Salvage(held, j.authority.Certificates)
		warnings = append(warnings, fmt.Sprintf(
			"some or all of the old file was damaged or from a CA that is not in %s, and could not be compared with the new one",
			j.authority.CertificateFile))
	}
	whole := err == nil
	if err := j.checkNoneDropped(current, fresh); err != nil {
		return nil, err
	}
	others := j.crls(func(file string) bool { return file != j.File })
	replaced, staying := divide(current, fresh, others)
	if j.mayJoin(held, current, fresh, others) {
		replaced, staying = nil, replaced
	}
	if err := checkSuccession(replaced, fresh, slices.Concat(staying, others), j.now()); err != nil {
		return nil, err
	}
	// What is left of a damaged file does not tell what belongs in it.
	if whole {
		if err := checkNothingExtra(replaced, fresh); err != nil {
			return nil, err
		}
	}
	for _, old := range staying {
		warnings = append(warnings, fmt.Sprintf(
			"the answer lacks %s, which stays in the file and will go stale; give it its own file and URL, or %s",
			describeCRL(old), startAgain))
	}
	content := slices.Concat(fresh, staying)
	lost, err := j.checkCover(current, content, others)
	if err != nil {
		return nil, err
	}
	j.Warnings = slices.Concat(warnings, lost)
	return content, nil
}

// divide sorts a file's CRLs into those that the answer must replace and those that stay beside it,
// so that a CRL which has strayed into the file holds up no other. One that another file holds as
// well is in neither group. An answer that replaces nothing is for some other file, so nothing stays.
func divide(current, fresh, others []*crl.List) (replaced, staying []*crl.List) {
	for _, old := range current {
		isAlike := func(next *crl.List) bool { return alike(old, next) }
		supersedes := func(next *crl.List) bool { return sameSeries(old, next) && checkOrder(old, next) == nil }
		switch {
		case slices.ContainsFunc(fresh, isAlike):
			replaced = append(replaced, old)
		case !slices.ContainsFunc(others, supersedes):
			staying = append(staying, old)
		}
	}
	if len(replaced) == 0 {
		return staying, nil
	}
	return replaced, staying
}

// alike reports whether two CRLs have one issuer's name, one kind and one scope.
func alike(a, b *crl.List) bool {
	return crl.SameName(a.Issuer.RawSubject, b.Issuer.RawSubject) &&
		a.IsDelta() == b.IsDelta() && a.Scope.Equal(b.Scope)
}

// sameSeries reports whether two CRLs are alike and from one key.
func sameSeries(a, b *crl.List) bool { return alike(a, b) && a.Covers(b.Issuer) }

// checkNothingExtra refuses an answer with a CRL that replaces none of the file's, if it has any.
func checkNothingExtra(replaced, fresh []*crl.List) error {
	for _, next := range fresh {
		if len(replaced) > 0 && !slices.ContainsFunc(replaced, func(old *crl.List) bool { return alike(old, next) }) {
			return fmt.Errorf(
				"the answer also has %s, which the file has not; if that is intended, copy the answer in once",
				describeCRL(next))
		}
	}
	return nil
}

// checkCover looks for keys of the CA whose clients the file's next CRLs would leave without one.
// That is an error under missing_crl = "refuse", and otherwise a warning.
func (j *Job) checkCover(current, next, others []*crl.List) (warnings []string, _ error) {
	for _, old := range current {
		orphan := j.orphan(old, slices.Concat(current, others), slices.Concat(next, others))
		if orphan == nil {
			continue
		}
		key := fmt.Sprintf("the old key of %q (serial %x)", certfile.Summarize(orphan).Subject, orphan.SerialNumber)
		cure := fmt.Sprintf(
			"keep a current CRL from the old key in another file of crls; if that key has no clients left, take its certificate out of %s",
			j.authority.CertificateFile)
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
	cure := fmt.Sprintf(restoreCure, j.File)
	for _, old := range current {
		for _, next := range fresh {
			if old.IsDelta() || !sameSeries(old, next) {
				continue
			}
			if dropped := next.Dropped(old); dropped > 0 {
				return fmt.Errorf(`the CRL lacks %s that this server has seen, and dropped_serials is "refuse"; %s`,
					report.Count(dropped, "revocation"), cure)
			}
			if err := checkOrder(old, next); err != nil {
				return fmt.Errorf("%w; %s", err, cure)
			}
		}
	}
	return nil
}

// orphan returns a key of the CA whose certificates within the scope of old the CRLs
// before have covered and the CRLs after do not, or nil.
func (j *Job) orphan(old *crl.List, before, after []*crl.List) *x509.Certificate {
	now := j.now()
	kept := trust.Covered(*j.authority, after, old.Scope, now)
	for _, key := range trust.Covered(*j.authority, before, old.Scope, now) {
		if !old.IsDelta() && crl.SameName(key.RawSubject, old.Issuer.RawSubject) && !slices.Contains(kept, key) {
			return key
		}
	}
	return nil
}

// crls returns the CRLs in some of the files of the job's client_ca.
func (j *Job) crls(wanted func(file string) bool) (found []*crl.List) {
	for _, one := range j.authority.CRLs {
		if wanted(one.File) {
			found = append(found, one.List)
		}
	}
	return found
}

// held returns the CRLs that the job's file held when it was last read or written.
func (j *Job) held() []*crl.List {
	return j.crls(func(file string) bool { return file == j.File })
}

// checkSuccession refuses fresh CRLs that would cover less than the current
// ones, or that would not fit the others.
func checkSuccession(current, fresh, others []*crl.List, now time.Time) error {
	for _, old := range current {
		next, err := successor(old, fresh, slices.Concat(current, others))
		if err != nil {
			return err
		}
		if err := checkOrder(old, next); err != nil && !isRenumbered(old, next, now) {
			return err
		}
		if old.IsDelta() && !next.Covers(old.Issuer) {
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

// isRenumbered reports whether next may follow old despite a lower number, so that one CRL
// with too high a number does not block the file for good. It is no replay, since it is
// dated later, and it lets nobody back in.
func isRenumbered(old, next *crl.List, now time.Time) bool {
	return old.Expired(now) && next.ThisUpdate.After(old.ThisUpdate) && next.Dropped(old) == 0
}

// successor returns the fresh CRL that takes the place of old. It may be signed
// by another key of the CA only if it carries every entry over, and if that key
// has no such CRL in place already, for then each key keeps a CRL of its own.
func successor(old *crl.List, fresh, inPlace []*crl.List) (*crl.List, error) {
	var rekeyed *crl.List
	for _, next := range fresh {
		switch {
		case sameSeries(old, next):
			return next, nil
		case alike(old, next):
			rekeyed = next
		}
	}
	switch {
	case rekeyed == nil:
		return nil, fmt.Errorf("the scope differs: the file has %s, and the download has %s; %s; %s",
			describeCRL(old), describeCRL(fresh[0]), anotherFile, startAgain)
	case slices.ContainsFunc(inPlace, func(next *crl.List) bool { return sameSeries(rekeyed, next) }):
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
	staying = slices.DeleteFunc(staying, func(next *crl.List) bool {
		return !crl.SameName(next.Issuer.RawSubject, delta.Issuer.RawSubject)
	})
	if lost := delta.FinalOutside(staying); lost > 0 {
		return fmt.Errorf(
			"the delta CRL is from another key of the CA, and neither it nor a complete CRL in place has %s that the file revokes; %w, or %s",
			report.Count(lost, "serial"), errBaseTooOld, anotherFile)
	}
	return nil
}

func describeCRL(next *crl.List) string {
	kind := "complete"
	if next.IsDelta() {
		kind = "delta"
	}
	return fmt.Sprintf("a %s CRL of %q for %s", kind, certfile.Summarize(next.Issuer).Subject, next.Scope)
}

// checkOrder refuses a replay: an old CRL has a good signature too, and would
// let back in whoever was revoked since. A new key may start its numbers afresh.
func checkOrder(old, next *crl.List) error {
	order := 0
	if old.Number != nil && next.Number != nil && next.Covers(old.Issuer) {
		order = next.Number.Cmp(old.Number)
	}
	if order < 0 {
		return fmt.Errorf("the CRL is older than the one in place: number %v against %v", next.Number, old.Number)
	}
	if cmp.Or(order, next.ThisUpdate.Compare(old.ThisUpdate), cmp.Compare(next.Count, old.Count)) < 0 {
		return fmt.Errorf("the CRL is older than the one in place: %d revoked at %s against %d at %s",
			next.Count, report.Timestamp(next.ThisUpdate), old.Count, report.Timestamp(old.ThisUpdate))
	}
	return nil
}
