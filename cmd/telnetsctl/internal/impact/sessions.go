package impact

import (
	"errors"
	"os"
	"slices"

	"telnetsd/conf"
	"telnetsd/conf/safepath"
	"telnetsd/handler/access"
	"telnetsd/handler/registry"
	"telnetsd/handler/watch"
)

// openSessions returns the connections that are listed in the live state_dir, oldest first.
func openSessions(live *conf.Config) ([]registry.Entry, error) {
	if live.Path == conf.DefaultPath && os.Geteuid() != 0 {
		return nil, errors.New("only root can see the sessions of the system's server")
	}
	dir := live.StateDir
	open, err := safepath.Within(safepath.MaxWait, dir, func() ([]registry.Entry, error) { return registry.All(dir) })
	slices.SortFunc(open, func(a, b registry.Entry) int { return a.Started.Compare(b.Started) })
	return open, err
}

// endings returns the sessions that would end because of the edit. One that the live configuration
// refuses too is left out: it is about to end anyway, or is another listener's in the same state_dir.
func (c comparison) endings(open []registry.Entry) (endings []Ending) {
	for _, session := range open {
		why := access.Decide(c.edited, watch.AttemptOf(session, c.now, true)).Ending(c.edited)
		if why == nil {
			continue
		}
		if c.live == nil || access.Decide(c.live, watch.AttemptOf(session, c.now, false)).Ending(c.live) == nil {
			endings = append(endings, Ending{session.Session, why.Code, why.Detail})
		}
	}
	return endings
}
