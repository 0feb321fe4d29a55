package conf

import (
	"errors"
	"fmt"
	"io/fs"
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
	// maxBlocks bounds the blocks of all files together, and with that their memory.
	maxBlocks = 200_000
)

// Load reads the configuration at path, conf.d beside it, and every
// certificate, key and CRL that they name, afresh each time.
//
// An error is an *Error. The Config is never nil: after an error it holds what
// is known of Audit, StateDir and Sources, and must decide nothing else.
func Load(path string) (*Config, error) {
	l := loadSettings(path).finish()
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
func (c *Config) ReadFiles() error { return (&loader{config: c}).readFiles() }

// ReadCertificates is ReadFiles for a login: it leaves the CRLs as LoadRules does.
func (c *Config) ReadCertificates() error { return (&loader{config: c, deferCRLs: true}).readFiles() }

func (l *loader) readFiles() error {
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
	l := loadSettings(path).finish()
	return l.config, l.err()
}

// LoadRules is LoadPolicy for deciding on clients. It touches no CRL, so that one which
// cannot be read is no fault of the whole. CA.ReadCRLs reads those of one client_ca when
// a chain first needs them, and adds them to Sources. The Config is therefore not safe
// for concurrent use. After an error, the CRLs of each CA that did load can still be read.
func LoadRules(path string) (*Config, error) {
	l := loadSettings(path)
	l.deferCRLs = true
	return l.config, l.finish().err()
}

// loader gathers the settings and the faults of one load.
type loader struct {
	config  *Config
	faults  []Diagnostic
	parser  syntax.Parser
	texts   map[string]string // by path, for excerpts
	defined map[definition]Position
	reader  reader
	// incomplete means that a file could not be read whole, so that whatever
	// seems to be missing may be in it.
	incomplete bool
	file       string // being decoded
	deferCRLs  bool   // leave the CRLs to CA.ReadCRLs
}

// definition is something that may appear only once in all the files.
type definition struct{ kind, name string }

func newLoader() *loader {
	return &loader{config: Default(), texts: map[string]string{}, defined: map[definition]Position{}}
}

// finish reads the CAs' files, and checks the whole.
func (l *loader) finish() *loader {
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
	l.take(l.reader.read(absolute, absolute, safepath.Open))
	if !l.reader.stuck {
		l.readFolder(filepath.Join(filepath.Dir(absolute), "conf.d"))
	}
	return l
}

func (l *loader) err() error {
	if len(l.faults) == 0 {
		return nil
	}
	return &Error{Diagnostics: l.faults}
}

// full reports whether no further fault would be shown.
func (l *loader) full() bool { return len(l.faults) >= maxDiagnostics }

func (l *loader) fail(at Position, message, suggestion string) {
	if !l.full() {
		excerpt := text.Excerpt(l.texts[at.File], at.Line)
		l.faults = append(l.faults, Diagnostic{at, text.Printable(message), text.Printable(suggestion), excerpt})
	}
}

func (l *loader) failFile(at Position, message, suggestion string) {
	l.incomplete = true
	l.fail(at, message, suggestion)
}

func (l *loader) readFolder(path string) {
	l.config.WillRead(path)
	folder, err := safepath.Within(safepath.MaxWait, path, func() (*safepath.Folder, error) {
		return safepath.OpenFolder(path, safepath.Policy)
	})
	if err != nil {
		// A folder above the main file has been blamed once already.
		blamed := l.incomplete && len(l.texts) == 0 && errors.Is(err, safepath.ErrUnsafe)
		if !errors.Is(err, fs.ErrNotExist) && !blamed {
			l.failFile(Position{File: path}, err.Error(), "")
		}
		return
	}
	defer func() {
		// A call that is stuck still uses the descriptor, whose number must not be given out again.
		if !l.reader.stuck {
			folder.Close()
		}
	}()
	names, err := safepath.Within(safepath.MaxWait, path, func() ([]string, error) { return folder.List(MaxFiles) })
	l.reader.stuck = errors.Is(err, safepath.ErrNoAnswer)
	if errors.Is(err, safepath.ErrTooMany) {
		err = fmt.Errorf("the folder has more than %d entries; put several rules in one file", MaxFiles)
	}
	if err != nil {
		l.failFile(Position{File: path}, err.Error(), "")
		return
	}
	// Editors keep their lock and swap files under names with a dot in front.
	names = slices.DeleteFunc(names, func(name string) bool {
		return !strings.HasSuffix(name, ".hcl") || strings.HasPrefix(name, ".")
	})
	slices.Sort(names)
	for _, name := range names {
		l.take(l.reader.read(folder.Join(name), name, folder.Open))
	}
}

// take decodes a file that has been read, or reports why it could not be.
func (l *loader) take(file content) {
	l.config.Sources = append(l.config.Sources, file.Source)
	at := Position{File: file.Path}
	inLine, isInLine := errors.AsType[*text.Error](file.err)
	switch {
	case file.err == nil:
		l.decodeText(file.Path, file.text)
	case errors.Is(file.err, errSkipped):
	case errors.Is(file.err, errTooLarge):
		l.failFile(at, file.err.Error(), "use patterns or account_from to need fewer rules")
	case errors.Is(file.err, fs.ErrNotExist) && file.Path == l.config.Path:
		l.failFile(at, "the configuration file does not exist",
			"make one with telnetsctl init, or name another with --config")
	case isInLine:
		l.failFile(Position{file.Path, inLine.Line}, inLine.Cause, "")
	default:
		l.failFile(at, file.err.Error(), "")
	}
}

func (l *loader) decodeText(path, source string) {
	l.file, l.texts[path] = path, source
	nodes, fault := l.parser.Parse(source)
	known := len(l.faults)
	l.decodeFile(nodes)
	if fault != nil {
		// What could be made out may name the audit file; its faults are noise.
		l.faults = l.faults[:known]
		l.failFile(Position{path, int(fault.Line)}, fault.Message, fault.Suggestion)
	}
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
	for i := 0; i < len(l.config.Rules) && !l.full(); i++ {
		l.linkRule(&l.config.Rules[i])
	}
	for i := 0; i < len(l.config.Tests) && !l.full(); i++ {
		l.linkTest(&l.config.Tests[i])
	}
}
