package impact

import (
	"errors"
	"os"
	"slices"

	"telnetsd/conf"
	"telnetsd/conf/reason"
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
	after := c.judge(c.edited, open, true)
	open = slices.DeleteFunc(open, func(session registry.Entry) bool { return after[session.Connection] == nil })
	var before map[string]*reason.Error
	if c.live != nil {
		before = c.judge(c.live, open, false)
	}
	for _, session := range open {
		if why := after[session.Connection]; before[session.Connection] == nil {
			endings = append(endings, Ending{session.Session, why.Code, why.Detail})
		}
	}
	return endings
}

// judge decides the sessions as the server's watcher does. It returns why each must end, or nil, by its id.
func (c comparison) judge(cfg *conf.Config, open []registry.Entry, changed bool) map[string]*reason.Error {
	verdicts := make(map[string]*access.Verdict, len(open))
	for _, session := range open {
		verdicts[session.Connection] = access.Prejudge(cfg, watch.AttemptOf(session, c.now, changed))
	}
	access.FinishAll(cfg, verdicts)
	endings := make(map[string]*reason.Error, len(open))
	for id, v := range verdicts {
		endings[id] = v.Ending(cfg)
	}
	return endings
}
