package fetch

import (
	"encoding/json"
	"path/filepath"
	"slices"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/crl"
	"telnetsd/conf/safepath"
)

// The waits between two fetches of a file.
const (
	longestWait = time.Hour
	// shortestWait is less than the timer's minute, so that every run counts.
	shortestWait = 30 * time.Second
	// staleWait is the longest wait while the file is stale or unusable, and so refuses clients.
	staleWait = 2 * time.Minute
)

// isDue reports whether it is time to fetch a file that holds these CRLs, and was last tried then.
func isDue(held []*crl.List, tried, now time.Time) bool {
	wait := longestWait
	if len(held) == 0 {
		wait = staleWait
	}
	for _, one := range held {
		wait = min(wait, waitFor(one, tried))
	}
	// A clock that has been set back must not put the fetch off.
	return now.Before(tried) || now.Sub(tried) >= max(wait, shortestWait)
}

// waitFor returns how long to wait for a CRL's successor after an attempt. The attempts close in
// on the next update, because a CA may publish at any time before it, or only then. After a time
// at which the successor was expected they thin out again.
func waitFor(held *crl.List, tried time.Time) time.Duration {
	wait := longestWait
	switch left := held.NextUpdate.Sub(tried); {
	case held.NextUpdate.IsZero():
	case left > 0:
		wait = left / 4 * 3
	default:
		wait = min(tried.Sub(held.NextUpdate)/10, staleWait)
	}
	switch left := held.NextPublish.Sub(tried); {
	case held.NextPublish.IsZero():
	case left > 0:
		wait = min(wait, left)
	default:
		wait = min(wait, tried.Sub(held.NextPublish)/2)
	}
	return wait
}

// history is what earlier fetches of a file have found. It is kept beside the file, and
// nothing in it can take a CRL out of the file, so one that cannot be read counts as empty.
type history struct {
	Tried time.Time `json:"tried,omitzero"`
	// Overlaps says whether the CA has last published ahead of a next update. It is nil until that has been seen.
	Overlaps *bool `json:"overlaps,omitempty"`
	// First is the fingerprint of the file while it holds its first answer, and no second one has agreed.
	First string `json:"first,omitempty"`
}

const maxHistorySize = 4 << 10

func historyPath(file string) string {
	return filepath.Join(filepath.Dir(file), "."+filepath.Base(file)+".fetched")
}

func readHistory(file string) (h history) {
	data, err := safepath.Read(historyPath(file), safepath.Policy, maxHistorySize)
	if err != nil || json.Unmarshal(data, &h) != nil {
		return history{}
	}
	return h
}

func (h history) write(file string) error {
	data, err := json.Marshal(h)
	if err != nil {
		return err
	}
	path := historyPath(file)
	_, err = safepath.Within(safepath.MaxWait, path, func() (struct{}, error) {
		folder, name, err := safepath.OpenParent(path, safepath.Policy)
		if err != nil {
			return struct{}{}, err
		}
		defer folder.Close()
		return struct{}{}, folder.Replace(name, append(data, '\n'), 0o644)
	})
	return err
}

// noteOverlap records whether the fresh CRLs were made before those that they replace ran out.
func (j *Job) noteOverlap(fresh []*crl.List) {
	// A CRL that is dated longer after the old one's end may just follow others that this host has missed.
	const longestGap = 15 * time.Minute
	var seen []bool
	for _, old := range j.held() {
		for _, next := range fresh {
			// A CRL that is made out of turn, for a revocation, may keep the next update of the last.
			inTurn := sameSeries(old, next) && !old.NextUpdate.IsZero() && next.NextUpdate.After(old.NextUpdate)
			if inTurn && next.ThisUpdate.Sub(old.NextUpdate) <= longestGap {
				seen = append(seen, leavesTime(old, next.ThisUpdate))
			}
		}
	}
	if len(seen) > 0 {
		j.history.Overlaps = new(!slices.Contains(seen, false))
		_ = j.history.write(j.File) // The CRL is in place, and only a warning of check depends on this.
	}
}

// leavesTime reports whether a successor that is published then can be fetched before a CRL runs out.
func leavesTime(held *crl.List, published time.Time) bool {
	const enough = 5 * time.Minute
	return held.NextUpdate.Sub(published) > min(enough, held.NextUpdate.Sub(held.ThisUpdate)/10)
}

// LacksOverlap reports whether the CA of a CRL seems to publish the next one only as this one runs
// out. The CRL may say so, or a fetch may have seen it. Failing both, the defaults of Dogtag,
// which is FreeIPA's CA, give it away: a life of 4 hours, or less after a restart.
func LacksOverlap(held conf.CRL) bool {
	const dogtagLife, dogtagName = 4 * time.Hour, "Certificate Authority"
	if held.NextUpdate.IsZero() {
		return false
	}
	if !held.NextPublish.IsZero() {
		return !leavesTime(held.List, held.NextPublish)
	}
	if seen := readHistory(held.File).Overlaps; seen != nil {
		return !*seen
	}
	life := held.NextUpdate.Sub(held.ThisUpdate).Round(time.Minute)
	return life == dogtagLife || life < dogtagLife && held.Issuer.Subject.CommonName == dogtagName
}
