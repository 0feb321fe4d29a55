package fetch

import (
	"crypto/sha256"
	"fmt"
	"slices"

	"telnetsd/conf/crl"
)

// A file's first answer has nothing to be compared with, and may be the wrong CRL. Until a second answer bears it
// out, another CRL may therefore join it in the file. None ever takes its place, since that one may be the wrong one.

func fingerprint(data []byte) string {
	return fmt.Sprintf("%x", sha256.Sum256(data))
}

// noteAnswer records whether the file, which now holds data, rests on one answer alone.
func (j *Job) noteAnswer(held, data []byte) {
	first := ""
	if len(held) == 0 {
		first = fingerprint(data)
	}
	if first != j.history.First {
		j.history.First = first
		_ = j.history.write(j.File) // Without it the file counts as borne out, and takes no other CRL.
	}
}

// mayJoin reports whether fresh CRLs that are like none in the file may be added to it. They must be for no
// other file, and be the likelier choice: a stray CRL that joined a right one would go stale and refuse its clients.
func (j *Job) mayJoin(held []byte, current, fresh, others []*crl.List) bool {
	if j.history.First == "" || j.history.First != fingerprint(held) {
		return false
	}
	known := slices.Concat(current, others)
	unfit := func(next *crl.List) bool {
		return slices.ContainsFunc(known, func(old *crl.List) bool { return alike(old, next) }) ||
			!slices.ContainsFunc(current, func(old *crl.List) bool { return isLikelier(next, old) })
	}
	return !slices.ContainsFunc(fresh, unfit)
}

// isLikelier reports whether next is the base of the delta old, or the whole CRL of a CA directly below old's.
func isLikelier(next, old *crl.List) bool {
	return !next.IsDelta() && next.Scope.Equal(crl.Scope{}) &&
		(old.IsDeltaOf(next) || !next.Covers(old.Issuer) && next.Issuer.CheckSignatureFrom(old.Issuer) == nil)
}
