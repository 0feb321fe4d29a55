package candidate

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
	"telnetsd/conf/safepath"
)

// Loaded is a configuration as conf.LoadRules gives it, with its faults.
//
// Where the edit replaces a certificate, a key, a CRL or a banner, and for the certificates
// and CRLs of a checkout, the server's code reads a private copy. Close removes the copies.
type Loaded struct {
	Config *conf.Config
	Faults []conf.Diagnostic
	// Complete means that Config can decide: it has no fault, or only that there is no rule.
	Complete bool
	Missing  Missing
	// NothingToRemove lists the removals of files that do not exist.
	NothingToRemove []string

	edit    Edit
	class   safepath.Class  // what is asked of the files that the edit leaves alone
	used    map[string]bool // the paths that the configuration reads
	copies  string          // the folder of the copies, each under its own absolute path; "" until there is one
	copyErr error
}

// Missing lists the files of client_ca blocks that a checkout names and does not have. Config goes without them.
type Missing struct{ CAs, CRLs []string }

// Describe returns a phrase for each file.
func (m Missing) Describe() (phrases []string) {
	for _, path := range slices.Concat(m.CAs, m.CRLs) {
		phrases = append(phrases, path+", which cannot be read here")
	}
	return phrases
}

// Load reads the configuration at path as it would be after the edit. In a checkout the files
// may belong to anyone. The error is about the edit itself; the configuration's own are in Faults.
func Load(path string, edit Edit, checkout bool) (*Loaded, error) {
	l := &Loaded{edit: edit, class: safepath.Policy, used: map[string]bool{}}
	if len(edit) == 0 && !checkout {
		l.take(conf.LoadRules(path))
		return l, nil
	}
	if checkout {
		l.class = safepath.Argument
	}
	path, err := filepath.Abs(path)
	if err != nil {
		return nil, err
	}
	l.take(conf.LoadTexts(l.texts(path), l.redirect))
	l.readCRLs()
	if err := cmp.Or(l.copyErr, l.checkPlaces()); err != nil {
		l.Close()
		return nil, err
	}
	return l, nil
}

func (l *Loaded) take(cfg *conf.Config, err error) {
	l.Config, l.Complete = cfg, err == nil || errors.Is(err, conf.ErrNoRules)
	if faults, ok := errors.AsType[*conf.Error](err); ok {
		l.Faults = faults.Diagnostics
	}
}

// checkPlaces refuses a file that the server would not read, whose check would pass whatever it holds.
func (l *Loaded) checkPlaces() error {
	for _, place := range slices.Sorted(maps.Keys(l.edit)) {
		switch removal := len(l.edit[place]) == 0; {
		case removal && !site.Exists(place):
			l.NothingToRemove = append(l.NothingToRemove, place)
		case !removal && !l.used[place] && l.Complete:
			return failure.WithHint(fmt.Errorf("the server would not read %s", place),
				"--as takes %s, conf.d/NAME.hcl, or a certificate, key, CRL or banner that they name",
				filepath.Base(l.Config.Path))
		}
	}
	return nil
}

// redirect names a copy in place of each file that the server's code cannot read where it is.
func (l *Loaded) redirect(cfg *conf.Config) {
	for i := range cfg.CAs {
		ca := &cfg.CAs[i]
		ca.CertificateFile = l.readable(ca.CertificateFile, &l.Missing.CAs)
		for i, path := range ca.CRLFiles {
			ca.CRLFiles[i] = l.readable(path, &l.Missing.CRLs)
		}
		ca.CRLFiles = slices.DeleteFunc(ca.CRLFiles, func(path string) bool { return path == "" })
		if l.class == safepath.Argument { // A checkout's CRLs are rarely all there, or current.
			ca.WarnStale, ca.RefuseMissing = true, false
		}
	}
	for i := range cfg.Tests {
		if path := cfg.Tests[i].CertificateFile; path != "" {
			cfg.Tests[i].CertificateFile = cmp.Or(l.readable(path, new([]string)), path)
		}
	}
	cfg.TLS.CertificateFile, cfg.TLS.KeyFile = l.edited(cfg.TLS.CertificateFile), l.edited(cfg.TLS.KeyFile)
	for name, profile := range cfg.Profiles {
		profile.Banner = l.edited(profile.Banner)
		cfg.Profiles[name] = profile
	}
}

// edited returns where a file's content after the edit can be read.
func (l *Loaded) edited(path string) string {
	if _, edited := l.edit[path]; !edited {
		return path
	}
	return l.copyOf(l.text(path))
}

// readable is edited, but also copies a checkout's file. If the checkout lacks
// that, it adds the path to missing and returns "".
func (l *Loaded) readable(path string, missing *[]string) string {
	if _, edited := l.edit[path]; edited || path == "" || l.class == safepath.Policy {
		return l.edited(path)
	}
	text := l.text(path)
	switch {
	case errors.Is(text.Err, fs.ErrNotExist), errors.Is(text.Err, fs.ErrPermission):
		*missing = append(*missing, path)
		return ""
	case text.Err != nil:
		l.copyErr = cmp.Or(l.copyErr, text.Err)
	}
	return l.copyOf(text)
}

// copyOf writes a private copy and returns its path. For a removal there is no file at that path.
func (l *Loaded) copyOf(text conf.Text) string {
	var err error
	if l.copies == "" {
		l.copies, err = makePrivateFolder()
	}
	path := filepath.Join(l.copies, text.Path)
	if err == nil && text.Err == nil {
		err = cmp.Or(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, text.Data, 0o600))
	}
	if err != nil && l.copyErr == nil {
		l.copyErr = failure.WithHint(fmt.Errorf("cannot make a copy of %s: %w", text.Path, err),
			"set TMPDIR to a folder of your own that has room")
	}
	return path
}

// makePrivateFolder refuses a TMPDIR in which another account could swap the new folder for a link.
func makePrivateFolder() (string, error) {
	path, _ := filepath.Abs(os.TempDir()) // Load has found the working folder already.
	temporary, err := safepath.OpenFolder(path, safepath.Policy)
	if err != nil {
		return "", err
	}
	temporary.Close()
	return os.MkdirTemp(path, "telnetsctl-check-")
}

// readCRLs has the CRLs read now, and then gives the CAs' files their own names back.
func (l *Loaded) readCRLs() {
	stateDir := l.Config.StateDir
	l.Config.StateDir = "" // A CRL that is not live stays out of the server's cache.
	for i := range l.Config.CAs {
		ca := &l.Config.CAs[i]
		crls, _ := ca.ReadCRLs() // Every later call returns the same CRLs and faults.
		for i := range crls {
			crls[i].File = l.InPlace(crls[i].File)
		}
		for i, path := range ca.CRLFiles {
			ca.CRLFiles[i] = l.InPlace(path)
		}
		ca.CertificateFile = l.InPlace(ca.CertificateFile)
	}
	l.Config.StateDir = stateDir
}

// InPlace rewrites a path or a message to name each file by its place, and not by its copy.
func (l *Loaded) InPlace(text string) string {
	if l.copies == "" {
		return text
	}
	return strings.ReplaceAll(text, l.copies+"/", "/")
}

// Close removes the copies.
func (l *Loaded) Close() {
	if l.copies != "" {
		_ = os.RemoveAll(l.copies) // A copy that stays is private to the caller.
	}
}
