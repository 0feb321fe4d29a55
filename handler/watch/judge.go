package watch

import (
	"cmp"
	"errors"
	"net/netip"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"time"

	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/handler/access"
	"telnetsd/handler/registry"
)

// namesPerNote keeps a note that names sessions within one line of the journal.
const namesPerNote = 40

// A judge applies the one decision to open sessions, in two steps: the files, and then
// the accounts. The steps may run in different goroutines, and share only a reading.
type judge struct {
	*Member
	list func() []registry.Entry

	// These belong to judgeFiles.
	paths       []string             // the files to watch, sorted
	sources     []conf.Source        // of the last configuration that loaded
	authorities []registry.Authority // likewise
	state       fileState            // of paths, before the last read
	stillSince  time.Time            // when that state was first seen
	changed     time.Time            // when the files last changed
	brokenSince time.Time            // since when no load has succeeded, or zero
	mended      time.Time            // when the last such time ended
	byFiles     refusals

	// These belong to judgeAccounts.
	byAccounts refusals
	noted      map[string]string // the doubt that the journal has on each session
}

// refusals says for each session that is refused, and not yet ended, since when each read has refused it.
type refusals map[string]time.Time

// A reading is one load of the files, and what has been concluded from it.
type reading struct {
	began  time.Time
	cfg    *conf.Config // nil if it did not load
	mended time.Time    // a refusal from before this time is forgotten
	// patience is how long a refusal must have lasted to end a session.
	patience func() time.Duration
	verdicts map[string]*access.Verdict // of the sessions that the files do not refuse
	renewals map[string]registry.Renewal
}

func (m *Member) newJudge(list func() []registry.Entry) *judge {
	authorities := m.own.Entry().Authorities
	return &judge{Member: m, list: list, sources: m.Sources, authorities: authorities,
		paths: pathsOf(m.Sources, authorities)}
}

// AttemptOf describes an open session to the decision. changed is access.Open's Changed.
func AttemptOf(session registry.Entry, now time.Time, changed bool) access.Attempt {
	from, _ := netip.ParseAddr(session.Peer) // Its monitor has printed it.
	return access.Attempt{
		From: from, Profile: session.Profile, Now: now, Chain: session.Chain, Asked: session.Granted,
		Open: &access.Open{
			Password: session.Password, Expires: session.Expires, Changed: changed, Binding: session.Binding,
		},
	}
}

// judgeFiles loads the files and ends the sessions that they refuse. It reports whether
// some refusal awaits a second read.
func (j *judge) judgeFiles() (_ *reading, unsettled bool) {
	r := j.beginReading()
	sessions := j.list()
	cfg, err := j.load()
	if err != nil {
		j.applyCRLs(r, cfg, err, sessions)
		j.brokenSince = cmp.Or(j.brokenSince, r.began)
		return r, false
	}
	// A load can fail for a moment while files keep changing. After longer, no earlier read counts.
	if !j.brokenSince.IsZero() && r.began.Sub(j.brokenSince) > 2*stillness {
		j.mended = r.began
	}
	r.mended, j.brokenSince = j.mended, time.Time{}
	r.cfg, r.verdicts = cfg, map[string]*access.Verdict{}
	for _, session := range sessions {
		attempt := AttemptOf(session, r.began, j.changed.After(session.Expires))
		r.verdicts[session.Connection] = access.Prejudge(cfg, attempt)
	}
	j.sources, j.authorities = cfg.Sources, Authorities(cfg)
	j.paths = pathsOf(j.sources, j.authorities)
	return r, j.conclude(r, &j.byFiles)
}

// judgeAccounts is judgeFiles for what the directory decides. It also names in the journal
// the sessions that cannot be judged in full.
func (j *judge) judgeAccounts(r *reading) (unsettled bool) {
	if j.hasEnded() {
		return false
	}
	if r.cfg != nil {
		access.FinishAll(r.cfg, r.verdicts)
		unsettled = j.conclude(r, &j.byAccounts)
	}
	for id, v := range r.verdicts {
		renewal := registry.Renewal{Judged: r.began, RecheckAccount: v.Grant.RecheckAccount}
		if doubt := v.Doubt(); doubt != nil {
			renewal.Doubt = "they stay open without a full check: " + doubt.Error()
		}
		r.renewals[id] = renewal
	}
	j.noteDoubts(r.renewals)
	return unsettled
}

// beginReading notes the state of the files before they are read.
func (j *judge) beginReading() *reading {
	r := &reading{began: j.Clock.Now(), renewals: map[string]registry.Renewal{}}
	paths, state := j.paths, stateOf(j.paths)
	switch {
	case j.state == nil:
		j.stillSince = r.began
		var latest int64
		for _, version := range state {
			latest = max(latest, version.modified)
		}
		j.changed = time.Unix(0, latest)
	case state.differs(j.state):
		j.stillSince, j.changed = r.began, r.began
	}
	j.state = state
	still := r.began.Sub(j.stillSince) >= stillness
	r.patience = sync.OnceValue(func() time.Duration { return patience(paths, state, still) })
	return r
}

// load counts a configuration with no rule as broken, since a file that was cut
// short looks the same, unless the last rule went with its whole file.
func (j *judge) load() (*conf.Config, error) {
	cfg, err := j.Load()
	if !errors.Is(err, conf.ErrNoRules) {
		return cfg, err
	}
	read := pathsOf(cfg.Sources, nil)
	for _, s := range j.sources {
		if _, found := slices.BinarySearch(read, s.Path); !found && filepath.Ext(s.Path) == ".hcl" {
			cfg.Sources = append(cfg.Sources, s) // The next read must find it missing too.
			return cfg, nil
		}
	}
	return cfg, err
}

// conclude ends the sessions whose refusal can be believed, and takes all that are refused
// out of the reading. It reports whether some refusal awaits a second read.
func (j *judge) conclude(r *reading, earlier *refusals) (unsettled bool) {
	refused, endings := refusals{}, map[string]*reason.Error{}
	for id, v := range r.verdicts {
		why := v.Ending(r.cfg)
		if why == nil {
			continue
		}
		delete(r.verdicts, id)
		since, again := (*earlier)[id]
		if !again || since.Before(r.mended) {
			since = r.began
		}
		// Half of a file can lack someone's rule, but a signed CRL is always whole.
		if reason.Of(v.Refusal, reason.Revoked).Code == reason.CertRevoked || r.began.Sub(since) >= r.patience() {
			endings[id] = why
		} else {
			refused[id] = since
		}
	}
	*earlier = refused
	j.endAll(endings)
	return len(refused) > 0
}

// applyCRLs is all that can be done while the configuration does not load. It uses the CAs
// that the failed load did get to, and those that are known from before.
func (j *judge) applyCRLs(r *reading, partial *conf.Config, failure error, sessions []registry.Entry) {
	known, crls := Authorities(partial), &conf.Config{CAs: partial.CAs}
	earlier := slices.Clone(j.authorities)
	for _, session := range sessions {
		earlier = append(earlier, session.Authorities...)
	}
	for _, a := range earlier {
		same := func(b registry.Authority) bool {
			return a.Certificate == b.Certificate && slices.Equal(a.CRLs, b.CRLs)
		}
		if !slices.ContainsFunc(known, same) {
			known = append(known, a)
			crls.CAs = append(crls.CAs, conf.CA{CertificateFile: a.Certificate, CRLFiles: a.CRLs})
			crls.CAs[len(crls.CAs)-1].ReadFiles(j.StateDir) // What cannot be read revokes nobody.
		}
	}
	j.paths = pathsOf(slices.Concat(j.sources, partial.Sources), known)
	endings := map[string]*reason.Error{}
	doubt := "they stay open and unchecked, except against the CRLs that can be read: " + failure.Error()
	for _, session := range sessions {
		if why := access.Revoked(crls, session.Chain); why != nil {
			endings[session.Connection] = why
		} else {
			r.renewals[session.Connection] = registry.Renewal{Judged: r.began, Doubt: doubt}
		}
	}
	j.endAll(endings)
}

// noteDoubts names each session that has a doubt in the journal, once for as long as that doubt lasts.
func (j *judge) noteDoubts(renewals map[string]registry.Renewal) {
	noted, byCause := map[string]string{}, map[string][]string{}
	for id, renewal := range renewals {
		noted[id] = renewal.Doubt
		if renewal.Doubt != "" && renewal.Doubt != j.noted[id] {
			byCause[renewal.Doubt] = append(byCause[renewal.Doubt], id)
		}
	}
	j.noted = noted
	for cause, ids := range byCause {
		slices.Sort(ids)
		for some := range slices.Chunk(ids, namesPerNote) {
			j.Note("sessions " + strings.Join(some, " ") + ": " + cause)
		}
	}
}

// endAll ends sessions. Our own goes last, because this process will then exit. One
// that cannot be reached gets no renewal either, so its own monitor ends it.
func (j *judge) endAll(endings map[string]*reason.Error) {
	own := j.own.Entry().Connection
	for id, why := range endings {
		if id == own {
			defer j.end(why)
		} else if err := registry.End(j.StateDir, id, why); err != nil && !errors.Is(err, registry.ErrNoSession) {
			j.Note("session " + id + " could not be ended: " + err.Error())
		}
	}
}

// Authorities names the files of each client_ca that has CRLs.
func Authorities(cfg *conf.Config) []registry.Authority {
	var authorities []registry.Authority
	for _, ca := range cfg.CAs {
		if len(ca.CRLFiles) > 0 {
			authorities = append(authorities, registry.Authority{Certificate: ca.CertificateFile, CRLs: ca.CRLFiles})
		}
	}
	return authorities
}
