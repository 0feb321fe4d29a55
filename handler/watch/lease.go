package watch

import (
	"math/rand/v2"
	"time"

	"telnetsd/conf/reason"
	"telnetsd/handler/memory"
	"telnetsd/handler/registry"
)

// A lease lasts from the start of a judgement for leaseTerm and a random part of
// leaseSpread, so that the sessions of a stalled watcher do not all load the policy
// at once. Together with maxOpen, that stays within the promised two minutes.
const (
	leaseTerm   = 75 * time.Second
	leaseSpread = 15 * time.Second
)

// holdLease judges the monitor's own session whenever nobody else has done so in time.
// It touches neither the state folder nor anything that another process holds.
func (m *Member) holdLease(judged time.Time) {
	term := leaseTerm + rand.N(leaseSpread)
	var own *judge
	for {
		select {
		case <-m.session.Done():
			return
		case renewal := <-m.own.Renewals():
			if renewal.Doubt == "" && m.recheck.Swap(int64(renewal.RecheckAccount)) != int64(renewal.RecheckAccount) {
				prompt(m.recheckChanged)
			}
			// The sender's time is the wall clock's, which may have been set since.
			if age := max(m.Clock.Now().Sub(renewal.Judged), 0); age < m.Clock.Now().Sub(judged) {
				judged = m.Clock.Now().Add(-age)
			}
		case <-m.Clock.After(term - m.Clock.Now().Sub(judged)):
			if own == nil {
				own = m.newJudge(m.ownSession)
				id := m.own.Entry().Connection
				m.Note("no watcher has renewed the lease of session " + id + ", so it judges itself")
			}
			m.Updated()
			judged = own.judgeUntilSettled()
		}
	}
}

func (m *Member) ownSession() []registry.Entry { return []registry.Entry{m.own.Entry()} }

// judgeUntilSettled judges until no refusal awaits a second read, and returns when the
// last read began.
func (j *judge) judgeUntilSettled() time.Time {
	defer memory.Rest()
	for {
		r, unsettled := j.judgeFiles()
		if !j.judgeAccounts(r) && !unsettled {
			j.renewOwn(r)
			return r.began
		}
		<-j.Clock.After(stillness)
	}
}

// renewOwn takes the renewal of this monitor's own session, which needs no pipe, out of a reading.
func (m *Member) renewOwn(r *reading) {
	id := m.own.Entry().Connection
	if renewal, found := r.renewals[id]; found {
		m.own.Renew(renewal)
		delete(r.renewals, id)
	}
}

// RecheckAccount ends the session once check, which asks PAM, gives a reason to. It calls it at the
// rule's recheck_account, which is atLogin until a judgement finds another. The first wait is
// random, so that sessions which began together do not ask together.
func (m *Member) RecheckAccount(atLogin time.Duration, check func() *reason.Error) {
	m.recheck.Store(int64(atLogin))
	for first := true; ; {
		var due <-chan time.Time
		if interval := time.Duration(m.recheck.Load()); interval > 0 && first {
			due = m.Clock.After(rand.N(interval))
		} else if interval > 0 {
			due = m.Clock.After(interval)
		}
		select {
		case <-m.session.Done():
			return
		case <-m.recheckChanged:
			first = true
		case <-due:
			if why := check(); why != nil {
				m.end(why)
			}
			first = false
		}
	}
}

// Ending returns why this monitor's own session must end by the files as they
// are now, or nil.
//
// Deprecated: Join ends the session when that is due.
func (m *Member) Ending() (why *reason.Error) {
	probe := newMember(m.Policy, m.own, func(found *reason.Error) { why = found })
	probe.newJudge(probe.ownSession).judgeUntilSettled()
	return why
}
