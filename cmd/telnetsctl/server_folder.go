package main

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"

	"github.com/hashicorp/hcl/v2"
	"github.com/hashicorp/hcl/v2/hclsyntax"
	"github.com/zclconf/go-cty/cty"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/conf"
	"telnetsd/conf/crl"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/safepath"
	"telnetsd/conf/text"
)

// carriage says what becomes of a path of this server's configuration on another machine.
type carriage int

const (
	// Certificates are copied from wherever they are, without a key that shares their file.
	carryCertificates carriage = iota + 1
	// A CRL is copied from wherever it is.
	carryCRL
	// A banner or a program is copied if it is in the configuration's folder, and is otherwise the machine's own.
	carryIfInside
	// Each machine has a place of its own for what it writes.
	ownPlace
	ownCertificate
	ownKey
)

// pathKeys lists every key that names a path, as BLOCK.KEY.
var pathKeys = map[string]carriage{
	"tls.certificate":       ownCertificate,
	"tls.key":               ownKey,
	"client_ca.certificate": carryCertificates,
	"client_ca.crls":        carryCRL,
	"test.certificate":      carryCertificates,
	"profile.banner":        carryIfInside,
	"profile.command":       carryIfInside,
	".login_program":        carryIfInside,
	"profile.record":        ownPlace,
	"audit.file":            ownPlace,
	".state_dir":            ownPlace,
}

type folderFile struct {
	data []byte
	mode fs.FileMode
}

// serverFolder is another server's configuration folder, gathered in memory.
type serverFolder struct {
	files map[string]folderFile // by their paths within the folder
	// followsCRL is true once a client_ca block is known to fetch the built-in CA's list.
	followsCRL bool

	source    string            // the folder of this server's configuration
	builtinCA string            // the folder that holds the CA's key
	names     map[string]string // the path within the folder of each file that has been carried
	crlURL    string
}

// gatherServerFolder copies the configuration and what it needs. The new
// server's own key and certificate are left for the caller to add.
func gatherServerFolder(cfg *conf.Config, dir, crlURL string, authority *ca.Authority) (*serverFolder, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	mainFile := filepath.Base(conf.DefaultPath)
	f := &serverFolder{
		files: map[string]folderFile{
			mainFile: {}, serverKeyFile: {}, serverCertificateFile: {},
			caCertificateFile: {ca.CertificatePEM(authority.Certificate), 0o644},
		},
		source: filepath.Dir(cfg.Path), builtinCA: filepath.Join(dir, ca.Folder), crlURL: crlURL,
		names: map[string]string{},
	}
	list, err := safepath.Read(filepath.Join(dir, ca.CRLFile), safepath.Policy, crl.MaxSize)
	if err != nil {
		return nil, err
	}
	f.files[ca.CRLFile] = folderFile{list, 0o644}
	if err := f.addConfiguration(cfg.Path, mainFile); err != nil {
		return nil, err
	}
	for _, source := range cfg.Sources {
		if filepath.Dir(source.Path) == filepath.Join(f.source, rulesFolder) && strings.HasSuffix(source.Path, ".hcl") {
			name := filepath.Join(rulesFolder, filepath.Base(source.Path))
			if err := f.addConfiguration(source.Path, name); err != nil {
				return nil, err
			}
		}
	}
	delete(f.files, serverKeyFile)
	return f, nil
}

// hclFile is a configuration file and the changes to its text, which keeps its comments and layout.
type hclFile struct {
	path, name string // here, and within the new folder
	edits      []edit
}

type edit struct {
	start, end int
	text       string
}

func (h *hclFile) replace(expression hcl.Expression, text string) {
	h.edits = append(h.edits, edit{expression.Range().Start.Byte, expression.Range().End.Byte, text})
}

func (f *serverFolder) addConfiguration(path, name string) error {
	data, err := safepath.Read(path, safepath.Policy, conf.MaxSize)
	if err != nil {
		return err
	}
	data, err = text.Decode(data)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	parsed, faults := hclsyntax.ParseConfig(data, path, hcl.InitialPos)
	body, isNative := parsed.Body.(*hclsyntax.Body)
	if faults.HasErrors() || !isNative {
		return faults
	}
	file := &hclFile{path: path, name: name}
	if err := f.adaptBody(file, "", body); err != nil {
		return err
	}
	for _, block := range body.Blocks {
		if err := f.adaptBody(file, block.Type, block.Body); err != nil {
			return err
		}
	}
	slices.SortFunc(file.edits, func(a, b edit) int { return b.start - a.start })
	for _, e := range file.edits {
		data = slices.Replace(data, e.start, e.end, []byte(e.text)...)
	}
	f.files[name] = folderFile{data, 0o644}
	return nil
}

func (f *serverFolder) adaptBody(file *hclFile, block string, body *hclsyntax.Body) error {
	for _, key := range slices.Sorted(maps.Keys(body.Attributes)) {
		how := pathKeys[block+"."+key]
		if how == 0 {
			continue
		}
		values := elements(body.Attributes[key])
		if key == "command" {
			values = values[:1] // The arguments are the program's own business.
		}
		for i, value := range values {
			name, err := f.adaptPath(file, value, how)
			if err != nil {
				return fmt.Errorf("%s:%d: %w", file.path, value.Range().Start.Line, err)
			}
			if how == carryCRL && name == ca.CRLFile {
				if err := f.followCRL(file, body, i); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

// elements returns the members of a list, or else the one value. It returns none for an absent key.
func elements(attribute *hclsyntax.Attribute) []hclsyntax.Expression {
	if attribute == nil {
		return nil
	}
	if list, isList := attribute.Expr.(*hclsyntax.TupleConsExpr); isList {
		return list.Exprs
	}
	return []hclsyntax.Expression{attribute.Expr}
}

// adaptPath makes one path of the file hold on the other machine, and returns
// its name within the new folder, or "" if it stays outside.
func (f *serverFolder) adaptPath(file *hclFile, expression hcl.Expression, how carriage) (string, error) {
	value, faults := expression.Value(nil)
	if faults.HasErrors() || value.Type() != cty.String {
		return "", errors.New("the file changed while it was read")
	}
	written := value.AsString()
	if written == "" {
		return "", nil
	}
	path := filepath.Clean(written)
	if !filepath.IsAbs(path) {
		path = filepath.Join(filepath.Dir(file.path), written)
	}
	name, err := f.carry(path, how)
	if err != nil {
		return "", err
	}
	if name != "" {
		path, _ = filepath.Rel(filepath.Dir(file.name), name) // Both are relative.
		if how == carryIfInside && strings.Contains(written, "/") && !strings.Contains(path, "/") {
			path = "./" + path // A command must have a slash.
		}
	}
	if path != written {
		file.replace(expression, conf.Quote(path))
	}
	return name, nil
}

func (f *serverFolder) carry(path string, how carriage) (string, error) {
	name, err := filepath.Rel(f.source, path)
	if err != nil || !filepath.IsLocal(name) {
		name = ""
	}
	switch {
	case how == ownCertificate:
		return serverCertificateFile, nil
	case how == ownKey:
		return serverKeyFile, nil
	case how == ownPlace, how == carryIfInside && (name == "" || !exists(path)):
		return name, nil
	case how == carryCRL && sameFile(path, filepath.Join(filepath.Dir(f.builtinCA), ca.CRLFile)):
		return ca.CRLFile, nil
	}
	file, err := readToCarry(path, how)
	if err != nil {
		return "", err
	}
	// A folder named ca would make the other machine take itself for the CA's.
	if name == "" || strings.HasPrefix(name, ca.Folder+"/") {
		name = filepath.Base(path)
	}
	if known, carried := f.names[path]; carried {
		return known, nil
	}
	for n, wanted := 2, name; ; n++ {
		present, taken := f.files[name]
		if !taken || how == carryCertificates && bytes.Equal(present.data, file.data) {
			break
		}
		name = filepath.Join(filepath.Dir(wanted), fmt.Sprintf("%d-%s", n, filepath.Base(wanted)))
	}
	f.files[name], f.names[path] = file, name
	return name, nil
}

func readToCarry(path string, how carriage) (folderFile, error) {
	if how == carryCertificates {
		certificates, err := readCertificates(path)
		return folderFile{ca.CertificatePEM(certificates...), 0o644}, err
	}
	class := safepath.Policy
	if how == carryIfInside {
		class = safepath.Shown
	}
	file, err := safepath.Open(path, class, crl.MaxSize)
	if err != nil {
		return folderFile{}, err
	}
	defer file.Close()
	data, err := file.ReadAll()
	if _, keyErr := pemfile.Key(data); keyErr == nil {
		return folderFile{}, fmt.Errorf("%s holds a private key, which must not go to another machine", path)
	}
	return folderFile{data, fs.FileMode(file.Stat.Mode) & 0o755}, err
}

// followCRL adapts the client_ca block whose list at this index is the built-in CA's.
// There the list is a copy, which misses revocations as soon as it is stale.
func (f *serverFolder) followCRL(file *hclFile, block *hclsyntax.Body, index int) error {
	if stale := block.Attributes["stale_crl"]; stale != nil {
		file.replace(stale.Expr, `"refuse"`)
	}
	lists, urls := block.Attributes["crls"], block.Attributes["crl_urls"]
	known := elements(urls)
	f.followsCRL = f.followsCRL || f.crlURL != "" || index < len(known)
	switch {
	case f.crlURL == "":
	case index < len(known):
		file.replace(known[index], conf.Quote(f.crlURL))
	case index == 0 && urls != nil:
		file.replace(urls.Expr, "["+conf.Quote(f.crlURL)+"]")
	case index == 0:
		end := lists.SrcRange.End.Byte
		file.edits = append(file.edits, edit{end, end, "\n  crl_urls    = [" + conf.Quote(f.crlURL) + "]"})
	default:
		return fmt.Errorf("%s:%d: crl_urls go with crls in order, so --fetch-crl needs %s to be the first of these",
			file.path, lists.SrcRange.Start.Line, ca.CRLFile)
	}
	return nil
}
