package conf

import (
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"telnetsd/conf/safepath"
	"telnetsd/conf/syntax"
	"telnetsd/conf/text"
)

const (
	// MaxSize bounds the configuration files together: room for about 50,000 rules.
	MaxSize = 8 << 20
	// MaxFiles bounds the entries of conf.d.
	MaxFiles = 20_000
)

// Load reads the configuration at path, conf.d beside it, and every
// certificate, key and CRL that they name, afresh each time.
//
// An error is an *Error. The Config is never nil: after an error it holds what
// is known of Audit, StateDir and Sources, and must decide nothing else.
func Load(path string) (*Config, error) {
	l := load(path)
	if len(l.faults) == 0 || errors.Is(l.err(), ErrNoRules) {
		l.readIdentity()
	}
	return l.config, l.err()
}

// LoadSettings is Load without any file that the configuration names. That is
// enough to turn a source away; ReadFiles does the rest.
func LoadSettings(path string) (*Config, error) {
	l := loadSettings(path)
	l.checkWhole()
	return l.config, l.err()
}

// ReadFiles completes what LoadSettings returned with the CAs' certificates,
// their CRLs, and the server's certificate and key. An error is an *Error.
func (c *Config) ReadFiles() error {
	l := &loader{config: c}
	l.readCAs()
	if len(l.faults) == 0 {
		l.readIdentity()
	}
	return l.err()
}

func (l *loader) readIdentity() {
	if err := l.config.TLS.ReadFiles(); err != nil {
		l.fail(l.config.TLS.Position, err.Error(), "")
	}
}

// LoadPolicy is Load without the server's certificate and key.
func LoadPolicy(path string) (*Config, error) {
	l := load(path)
	return l.config, l.err()
}

// loader gathers the settings and the faults of one load.
type loader struct {
	config  *Config
	faults  []Diagnostic
	parser  syntax.Parser
	texts   []fileText // for excerpts
	defined map[definition]Position
	size    int
	// incomplete means that a file could not be read whole, so that whatever
	// seems to be missing may be in it.
	incomplete bool
	file       string // being decoded
}

type fileText struct{ path, text string }

// definition is something that may appear only once in all the files.
type definition struct{ kind, name string }

func newLoader() *loader {
	return &loader{config: Default(), defined: map[definition]Position{}}
}

func load(path string) *loader {
	l := loadSettings(path)
	l.readCAs()
	l.checkWhole()
	return l
}

func loadSettings(path string) *loader {
	l := newLoader()
	absolute, err := filepath.Abs(path)
	if err != nil {
		l.failFile(Position{File: path}, err.Error(), "")
		return l
	}
	l.config.Path = absolute
	l.readFile(absolute, absolute, safepath.Open)
	l.readFolder(filepath.Join(filepath.Dir(absolute), "conf.d"))
	return l
}

func (l *loader) err() error {
	if len(l.faults) == 0 {
		return nil
	}
	return &Error{Diagnostics: l.faults}
}

func (l *loader) fail(at Position, message, suggestion string) {
	if len(l.faults) < maxDiagnostics {
		l.faults = append(l.faults, Diagnostic{at, text.Printable(message), text.Printable(suggestion), l.excerpt(at)})
	}
}

func (l *loader) excerpt(at Position) string {
	for _, file := range l.texts {
		if file.path == at.File {
			return text.Excerpt(file.text, at.Line)
		}
	}
	return ""
}

func (l *loader) failFile(at Position, message, suggestion string) {
	l.incomplete = true
	l.fail(at, message, suggestion)
}

func (l *loader) readFolder(path string) {
	l.config.WillRead(path)
	folder, err := safepath.OpenFolder(path, safepath.Policy)
	if err != nil {
		// A folder above the main file has been blamed once already.
		blamed := l.incomplete && len(l.texts) == 0 && errors.Is(err, safepath.ErrUnsafe)
		if !errors.Is(err, fs.ErrNotExist) && !blamed {
			l.failFile(Position{File: path}, err.Error(), "")
		}
		return
	}
	defer folder.Close()
	names, err := folder.List(MaxFiles)
	if errors.Is(err, safepath.ErrTooMany) {
		err = fmt.Errorf("the folder has more than %d entries; put several rules in one file", MaxFiles)
	}
	if err != nil {
		l.failFile(Position{File: path}, err.Error(), "")
		return
	}
	slices.Sort(names)
	const spareSources = 8 // for the CAs and their lists
	l.reserve(len(names))
	l.config.Sources = slices.Grow(l.config.Sources, len(names)+spareSources)
	l.texts = slices.Grow(l.texts, len(names))
	for _, name := range names {
		// Editors keep their lock and swap files under names with a dot in front.
		if strings.HasSuffix(name, ".hcl") && !strings.HasPrefix(name, ".") {
			l.readFile(folder.Join(name), name, folder.Open)
		}
	}
}

// reserve makes room for about n more rules in one step. Fresh memory is what a
// new process pays most for, and growing by steps takes several times as much.
func (l *loader) reserve(n int) {
	l.config.Rules = slices.Grow(l.config.Rules, n)
	if n > len(l.defined) {
		larger := make(map[definition]Position, len(l.defined)+n)
		maps.Copy(larger, l.defined)
		l.defined = larger
	}
}

// An opener is safepath.Open, or the Open of a folder.
type opener func(name string, class safepath.Class, limit int64) (*safepath.File, error)

// readFile reads the file at path, which open knows by name.
func (l *loader) readFile(path, name string, open opener) {
	if l.size > MaxSize {
		l.config.WillRead(path)
		return
	}
	file, err := open(name, safepath.Policy, MaxSize)
	if err != nil {
		l.config.WillRead(path)
		if errors.Is(err, fs.ErrNotExist) && path == l.config.Path {
			l.failFile(Position{File: path}, "the configuration file does not exist",
				"make one with telnetsctl init, or name another with --config")
		} else {
			l.failFile(Position{File: path}, err.Error(), "")
		}
		return
	}
	defer file.Close()
	// The state comes with the open file, which saves a call for each in conf.d.
	l.config.Sources = append(l.config.Sources, sourceOf(path, &file.Stat))
	if source, ok := l.readText(path, file); ok {
		l.decodeText(path, source)
	}
}

func (l *loader) decodeText(path, source string) {
	l.file, l.texts = path, append(l.texts, fileText{path, source})
	nodes, fault := l.parser.Parse(source)
	known := len(l.faults)
	l.decodeFile(nodes)
	if fault != nil {
		// What could be made out may name the audit file; its faults are noise.
		l.faults = l.faults[:known]
		l.failFile(Position{path, int(fault.Line)}, fault.Message, fault.Suggestion)
	}
}

func (l *loader) readText(path string, file *safepath.File) (source string, ok bool) {
	at := Position{File: path}
	data, err := file.ReadAll()
	if err != nil {
		l.failFile(at, err.Error(), "")
		return "", false
	}
	l.size += len(data)
	if l.size > MaxSize {
		l.failFile(at, fmt.Sprintf("the configuration files together are larger than the limit of %d MiB", MaxSize>>20),
			"use patterns or account_from to need fewer rules")
		return "", false
	}
	data, err = text.Decode(data)
	if inLine, ok := errors.AsType[*text.Error](err); ok {
		l.failFile(Position{path, inLine.Line}, inLine.Cause, "")
	} else if err != nil {
		l.failFile(at, err.Error(), "")
	}
	return string(data), err == nil
}

// checkWhole finds the faults that only show once every file has been read.
func (l *loader) checkWhole() {
	if l.incomplete {
		return
	}
	whole := Position{File: l.config.Path}
	if _, found := l.defined[definition{kind: "tls"}]; !found {
		l.fail(whole, "there is no tls block",
			`add tls { certificate = "server.crt" and key = "server.key" }, one key a line`)
	}
	if len(l.config.Rules) == 0 {
		l.fail(whole, ErrNoRules.Error(), "run telnetsctl issue ACCOUNT, or add a rule block")
	}
	for i := range l.config.Rules {
		l.linkRule(&l.config.Rules[i])
	}
	for i := range l.config.Tests {
		l.linkTest(&l.config.Tests[i])
	}
}
