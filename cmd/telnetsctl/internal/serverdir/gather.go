package serverdir

import (
	"bytes"
	"crypto/x509"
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
	"telnetsd/cmd/telnetsctl/internal/certfile"
	"telnetsd/cmd/telnetsctl/internal/layout"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
	"telnetsd/conf/crl"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/safepath"
	"telnetsd/conf/text"
)

// treatment says what becomes of a path of this server's configuration on another machine.
type treatment int

const (
	// Certificates are copied from wherever they are, without a key that shares their file.
	copyCertificates treatment = iota + 1
	// A CRL is copied from wherever it is.
	copyCRL
	// A banner or a program is copied if it is in the configuration's folder, and is otherwise the machine's own.
	copyIfInside
	// Each machine has a place of its own for what it writes.
	ownPlace
	ownCertificate
	ownKey
)

// pathKeys files every key that names a path, as BLOCK.KEY.
var pathKeys = map[string]treatment{
	"tls.certificate":       ownCertificate,
	"tls.key":               ownKey,
	"client_ca.certificate": copyCertificates,
	"client_ca.crls":        copyCRL,
	"test.certificate":      copyCertificates,
	"profile.banner":        copyIfInside,
	"profile.command":       copyIfInside,
	".login_program":        copyIfInside,
	"profile.record":        ownPlace,
	"audit.file":            ownPlace,
	".state_dir":            ownPlace,
}

type folderFile struct {
	data []byte
	mode fs.FileMode
}

// Content is another server's configuration folder, gathered in memory.
type Content struct {
	files map[string]folderFile // by their paths within the folder
	// FetchesCRL is true once a client_ca block is known to fetch the built-in CA's CRL.
	FetchesCRL bool
	// Mixed names the client_ca blocks that hold an outside CA beside the built-in one. Such a CA may
	// rightly drop a serial from its CRL, so these blocks do not get dropped_serials = "refuse".
	Mixed []string

	cfg       *conf.Config
	source    string            // the folder of this server's configuration
	builtinCA string            // the folder that holds the CA's key
	names     map[string]string // the path within the folder of each file that has been copied
	crlURL    string
}

// Gather copies the configuration and what it needs. The new
// server's own key and certificate are left for Write to add.
func Gather(cfg *conf.Config, dir, crlURL string, authority *ca.Authority) (*Content, error) {
	dir, err := filepath.Abs(dir)
	if err != nil {
		return nil, err
	}
	mainFile := filepath.Base(conf.DefaultPath)
	f := &Content{
		files: map[string]folderFile{
			mainFile: {}, layout.ServerKey: {}, layout.ServerCertificate: {},
			ca.CertificateFile: {ca.CertificatePEM(authority.Certificate), 0o644},
		},
		cfg: cfg, source: filepath.Dir(cfg.Path), builtinCA: filepath.Join(dir, ca.Folder), crlURL: crlURL,
		names: map[string]string{},
	}
	if f.files[ca.CRLFile], err = readToCopy(filepath.Join(dir, ca.CRLFile), copyCRL); err != nil {
		return nil, err
	}
	if err := f.addConfiguration(cfg.Path, mainFile); err != nil {
		return nil, err
	}
	for _, source := range cfg.Sources {
		inRules := filepath.Dir(source.Path) == filepath.Join(f.source, layout.Rules)
		if inRules && strings.HasSuffix(source.Path, ".hcl") {
			name := filepath.Join(layout.Rules, filepath.Base(source.Path))
			if err := f.addConfiguration(source.Path, name); err != nil {
				return nil, err
			}
		}
	}
	delete(f.files, layout.ServerKey)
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

func (f *Content) addConfiguration(path, name string) error {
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
	if err := f.adaptBody(file, &hclsyntax.Block{Body: body}); err != nil {
		return err
	}
	for _, block := range body.Blocks {
		if err := f.adaptBody(file, block); err != nil {
			return err
		}
	}
	slices.SortFunc(file.edits, func(a, b edit) int { return b.start - a.start })
	for _, e := range slices.Compact(file.edits) {
		data = slices.Replace(data, e.start, e.end, []byte(e.text)...)
	}
	f.files[name] = folderFile{data, copyMode(path, 0o644)}
	return nil
}

func (f *Content) adaptBody(file *hclFile, block *hclsyntax.Block) error {
	body := block.Body
	for _, key := range slices.Sorted(maps.Keys(body.Attributes)) {
		how := pathKeys[block.Type+"."+key]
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
			if how == copyCRL && name == ca.CRLFile {
				f.refuseDropped(file, block)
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
func (f *Content) adaptPath(file *hclFile, expression hcl.Expression, how treatment) (string, error) {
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
	name, err := f.copyFile(path, how)
	if err != nil {
		return "", err
	}
	if name != "" {
		path, _ = filepath.Rel(filepath.Dir(file.name), name) // Both are relative.
		if how == copyIfInside && strings.Contains(written, "/") && !strings.Contains(path, "/") {
			path = "./" + path // A command must have a slash.
		}
	}
	if path != written {
		file.replace(expression, conf.Quote(path))
	}
	return name, nil
}

func (f *Content) copyFile(path string, how treatment) (string, error) {
	name, err := filepath.Rel(f.source, path)
	if err != nil || !filepath.IsLocal(name) {
		name = ""
	}
	switch {
	case how == ownCertificate:
		return layout.ServerCertificate, nil
	case how == ownKey:
		return layout.ServerKey, nil
	case how == ownPlace, how == copyIfInside && (name == "" || !site.Exists(path)):
		return name, nil
	case how == copyCRL && site.SameFile(path, filepath.Join(filepath.Dir(f.builtinCA), ca.CRLFile)):
		return ca.CRLFile, nil
	}
	file, err := readToCopy(path, how)
	if err != nil {
		return "", err
	}
	// A folder named ca would make the other machine take itself for the CA's.
	if name == "" || strings.HasPrefix(name, ca.Folder+"/") {
		name = filepath.Base(path)
	}
	if known, copied := f.names[path]; copied {
		return known, nil
	}
	for n, wanted := 2, name; ; n++ {
		present, taken := f.files[name]
		if !taken || how == copyCertificates && bytes.Equal(present.data, file.data) {
			break
		}
		name = filepath.Join(filepath.Dir(wanted), fmt.Sprintf("%d-%s", n, filepath.Base(wanted)))
	}
	f.files[name], f.names[path] = file, name
	return name, nil
}

func readToCopy(path string, how treatment) (folderFile, error) {
	if how == copyCertificates {
		certificates, err := certfile.Read(path)
		return folderFile{ca.CertificatePEM(certificates...), copyMode(path, 0o644)}, err
	}
	class := safepath.Policy
	if how == copyIfInside {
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
	return folderFile{data, copyMode(path, 0o755)}, err
}

// followCRL adapts the client_ca block whose CRL at this index is the built-in CA's.
// There the CRL is a copy, which misses revocations as soon as it is stale.
func (f *Content) followCRL(file *hclFile, block *hclsyntax.Body, index int) error {
	if stale := block.Attributes["stale_crl"]; stale != nil {
		file.replace(stale.Expr, `"refuse"`)
	}
	files, urls := block.Attributes["crls"], block.Attributes["crl_urls"]
	known := elements(urls)
	f.FetchesCRL = f.FetchesCRL || f.crlURL != "" || index < len(known)
	switch {
	case f.crlURL == "":
	case index < len(known):
		file.replace(known[index], conf.Quote(f.crlURL))
	case index == 0 && urls != nil:
		file.replace(urls.Expr, "["+conf.Quote(f.crlURL)+"]")
	case index == 0:
		end := files.SrcRange.End.Byte
		file.edits = append(file.edits, edit{end, end, "\n  crl_urls    = [" + conf.Quote(f.crlURL) + "]"})
	default:
		return fmt.Errorf("%s:%d: crl_urls go with crls in order, so --fetch-crl needs %s to be the first of these",
			file.path, files.SrcRange.Start.Line, ca.CRLFile)
	}
	return nil
}

const refuseDroppedText = `
  # The built-in CA never takes a serial off its CRL, so ` + "`telnetsctl crl fetch`" + ` refuses
  # a CRL that lacks one: it comes from a CA that was restored from a backup.
  dropped_serials = "refuse"
`

// refuseDropped has the other server refuse a CRL of the built-in CA that has lost a revocation.
func (f *Content) refuseDropped(file *hclFile, block *hclsyntax.Block) {
	isOutside := func(c *x509.Certificate) bool { return !ca.IsBuiltin(c) }
	for _, trusted := range f.cfg.CAs {
		if slices.Contains(block.Labels, trusted.Name) && slices.ContainsFunc(trusted.Certificates, isOutside) {
			f.Mixed = append(f.Mixed, trusted.Name)
			return
		}
	}
	if present := block.Body.Attributes["dropped_serials"]; present != nil {
		file.replace(present.Expr, `"refuse"`)
		return
	}
	end := block.CloseBraceRange.Start.Byte
	file.edits = append(file.edits, edit{end, end, refuseDroppedText})
}
