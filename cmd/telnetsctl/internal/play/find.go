package play

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"math"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/sessions"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/cmd/telnetsctl/internal/trail"
	"telnetsd/conf"
	"telnetsd/conf/reason"
	"telnetsd/conf/safepath"
	"telnetsd/handler/registry"
)

const (
	// maxRecordings bounds the names that are read from one folder.
	maxRecordings = 2_000_000
	// followPoll is how often --follow looks for more output, and sessionPoll how often
	// for the end of the session.
	followPoll  = 50 * time.Millisecond
	sessionPoll = time.Second
)

type recordingFile struct {
	*safepath.File
	path string
}

func open(at site.Site, o Options) (recordingFile, error) {
	path, class := o.File, safepath.Argument
	if path == "" {
		id, err := ident.ParseConnection(o.ID)
		if err != nil {
			return recordingFile{}, failure.WithHint(failure.Usage(err), "to play a file, name it with --file")
		}
		if path, err = find(at, id); err != nil {
			return recordingFile{}, err
		}
		class = safepath.Log
	}
	file, err := safepath.Within(safepath.MaxWait, path, func() (*safepath.File, error) {
		return safepath.Open(path, class, math.MaxInt64)
	})
	return recordingFile{file, path}, err
}

// find looks in the profiles' folders. Failing that it asks the connection's launch
// record, which still knows the place after the configuration has changed or broken.
func find(at site.Site, id ident.Connection) (string, error) {
	cfg, trouble := at.LoadSettings()
	suffix := "-" + string(id) + ".cast"
	folders := map[string]bool{}
	for _, profile := range cfg.Profiles {
		folders[profile.Record] = true
	}
	delete(folders, "")
	for _, folder := range slices.Sorted(maps.Keys(folders)) {
		names, err := safepath.Within(safepath.MaxWait, folder, func() ([]string, error) { return list(folder) })
		if i := slices.IndexFunc(names, func(name string) bool { return strings.HasSuffix(name, suffix) }); i >= 0 {
			return filepath.Join(folder, names[i]), nil
		}
		if !errors.Is(err, fs.ErrNotExist) {
			trouble = cmp.Or(trouble, err)
		}
	}
	if path := launchedWith(cfg, id, suffix); path != "" {
		return path, nil
	}
	if trouble != nil {
		return "", fmt.Errorf("cannot look for the recording of connection %s: %w", id, trouble)
	}
	return "", failure.WithHint(fmt.Errorf("there is no recording of connection %s", id),
		"only a login under a profile with the key record leaves one; see %s", at.Suggest("log", string(id)))
}

func list(path string) ([]string, error) {
	folder, err := safepath.OpenFolder(path, safepath.Log)
	if err != nil {
		return nil, err
	}
	defer folder.Close()
	return folder.List(maxRecordings)
}

// launchedWith returns the path that the launch record names, or "".
func launchedWith(cfg *conf.Config, id ident.Connection, suffix string) string {
	found, _ := trail.Select(trail.Configured(cfg), trail.Query{Connection: id, Last: 1}) // It is only a second try.
	for _, record := range slices.Concat(found.Stories...) {
		named, recorded := strings.CutPrefix(record.Detail, "recorded in ")
		if start, _, whole := strings.Cut(named, suffix); recorded && whole && record.Event == reason.Launch {
			return start + suffix
		}
	}
	return ""
}

// whileOpen returns a function that reports whether the connection is still open.
func whileOpen(at site.Site, id ident.Connection, out *report.Printer) (func() (bool, error), error) {
	stateDir, err := sessions.StateDir(at, out)
	var looked time.Time
	return func() (bool, error) {
		if time.Since(looked) < sessionPoll {
			return true, nil
		}
		looked = time.Now()
		entries, err := safepath.Within(safepath.MaxWait, stateDir, func() ([]registry.Entry, error) {
			return registry.Entries(stateDir)
		})
		if err != nil && !errors.Is(err, fs.ErrNotExist) {
			return false, fmt.Errorf("cannot tell whether the session is still open: %w", err)
		}
		return slices.ContainsFunc(entries, func(e registry.Entry) bool { return e.Connection == string(id) }), nil
	}, err
}

// A tail reads a file, and at its end waits for more for as long as it may grow.
type tail struct {
	ctx     context.Context
	file    io.ReaderAt
	offset  int64
	growing func() (bool, error) // nil if the file is complete
	// flush is called before each read, so that nothing stays unshown during a wait.
	flush func() error
}

func (t *tail) Read(p []byte) (int, error) {
	for {
		if t.flush != nil {
			if err := cmp.Or(t.flush(), t.ctx.Err()); err != nil {
				return 0, err
			}
		}
		n, err := t.file.ReadAt(p, t.offset)
		if t.offset += int64(n); n > 0 {
			return n, nil
		}
		if !errors.Is(err, io.EOF) || t.growing == nil {
			return 0, err
		}
		growing, err := t.growing()
		if !growing {
			t.growing = nil // One more read takes what came before the end.
		}
		if err := cmp.Or(err, sleep(t.ctx, followPoll)); err != nil {
			return 0, err
		}
	}
}
