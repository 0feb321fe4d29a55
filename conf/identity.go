package conf

import (
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"telnetsd/conf/pemfile"
	"telnetsd/conf/safepath"
	"telnetsd/conf/syntax"
	"telnetsd/conf/tokenuri"
)

const credentialPrefix = "credential:"

const (
	// RotationWait bounds how long a certificate and key that do not fit are
	// taken to be in the middle of a replacement, counted both from their last
	// change and from the first attempt.
	RotationWait = 3 * time.Second
	rotationPoll = 10 * time.Millisecond
)

// ErrNoCredentials means that the key is a systemd credential, and that this
// process is not the service that receives it.
var ErrNoCredentials = errors.New("$CREDENTIALS_DIRECTORY is not set")

// TLS is the server's own identity.
type TLS struct {
	CertificateFile string
	KeyFile         string // a path, "credential:NAME", or Token's URI without its query
	Algorithms      Algorithms
	// GroupMayReadKey is for the key that Debian's telnetd-ssl installs. No key sets it.
	GroupMayReadKey bool
	Chain           []*x509.Certificate // leaf first; nil after LoadPolicy
	Key             crypto.Signer       // nil after LoadPolicy, and for a key in a token
	Token           *Token              // nil unless the key is in a token
	Position        Position
}

func (l *loader) decodeTLS(block *syntax.Node) {
	t := &l.config.TLS
	t.Position = l.at(block)
	l.decodeKeys(block.Children, "in the tls block", []key{
		{"certificate", func(n *syntax.Node) { t.CertificateFile = l.path(n) }},
		{"key", l.decodeKey},
		{"algorithms", func(n *syntax.Node) {
			t.Algorithms = Algorithms(l.choice(n, string(Strict), string(Interop)))
		}},
	})
	l.require(block, "certificate", "key")
}

func (l *loader) decodeKey(n *syntax.Node) {
	t := &l.config.TLS
	switch {
	case strings.HasPrefix(n.Text, credentialPrefix):
		t.KeyFile = parsed(l, n, credentialName)
	case tokenuri.Is(n.Text):
		uri, err := parseTokenURI(n.Text, filepath.Dir(l.file))
		if err != nil {
			l.fail(l.at(n), "key: "+err.Error(), "")
			return
		}
		t.KeyFile, t.Token = uri.String(), &Token{URI: uri}
	default:
		t.KeyFile = l.path(n)
	}
}

// Credential returns NAME if the key is "credential:NAME", or else "".
func (t *TLS) Credential() string {
	if name, found := strings.CutPrefix(t.KeyFile, credentialPrefix); found {
		return name
	}
	return ""
}

func credentialName(spelling string) (string, error) {
	name := strings.TrimPrefix(spelling, credentialPrefix)
	if name == "" || name == "." || name == ".." || strings.Contains(name, "/") {
		return "", errors.New("write credential:NAME with the name that the unit's LoadCredential= gives, not a path")
	}
	return spelling, nil
}

// ReadFiles fills in Chain and Key, and checks them against each other and the
// algorithm set. Load does this itself. Files that are missing, cut short or
// do not fit are read again for up to RotationWait if they have just changed.
// For a key in a token it fills in Token instead of Key; only a signature shows
// whether that key fits.
func (t *TLS) ReadFiles() error {
	keyFile, class, err := t.keySource()
	if err != nil {
		return err
	}
	for start := time.Now(); ; time.Sleep(rotationPoll) {
		err := t.readPair(keyFile, class)
		if err == nil {
			return t.checkAlgorithm()
		}
		lasting := errors.Is(err, safepath.ErrNoAnswer) || errors.Is(err, safepath.ErrUnsafe) ||
			errors.Is(err, os.ErrPermission) ||
			errors.Is(err, pemfile.ErrEncrypted) || errors.Is(err, pemfile.ErrPKCS12)
		changing := !lasting && (justChanged(t.CertificateFile) || keyFile != "" && justChanged(keyFile))
		if !changing || time.Since(start) > RotationWait {
			return err
		}
	}
}

// keySource returns the file that holds the secret, which for a token is its PIN.
func (t *TLS) keySource() (string, safepath.Class, error) {
	switch name, folder := t.Credential(), os.Getenv("CREDENTIALS_DIRECTORY"); {
	case t.Token != nil:
		return t.Token.URI.PINFile, safepath.Secret, nil
	case name != "" && folder == "":
		return "", 0, fmt.Errorf("the key is the credential %q, but %w; add LoadCredential=%[1]s:FILE or LoadCredentialEncrypted= to telnetsd@.service",
			name, ErrNoCredentials)
	case name != "": // systemd grants access through an ACL, whose mask shows as the group's bits.
		return filepath.Join(folder, name), safepath.GroupSecret, nil
	case t.GroupMayReadKey:
		return t.KeyFile, safepath.GroupSecret, nil
	}
	return t.KeyFile, safepath.Secret, nil
}

// justChanged looks at the change time, which unlike the modification time
// moves with a rename, of the file and of a link to it; or of its folder while
// the file is missing.
func justChanged(path string) bool {
	recent := func(info *syscall.Stat_t) bool {
		return time.Since(time.Unix(info.Ctim.Unix())).Abs() < RotationWait
	}
	changed, _ := safepath.Within(safepath.MaxWait, path, func() (bool, error) { // No answer counts as no change.
		var info syscall.Stat_t
		if syscall.Lstat(path, &info) != nil {
			return syscall.Stat(filepath.Dir(path), &info) == nil && recent(&info), nil
		}
		return recent(&info) || syscall.Stat(path, &info) == nil && recent(&info), nil
	})
	return changed
}

func (t *TLS) readPair(keyFile string, class safepath.Class) error {
	data, err := safepath.Read(t.CertificateFile, safepath.Public, pemfile.MaxSize)
	if err != nil {
		return err
	}
	chain, err := pemfile.Certificates(data)
	if err != nil {
		return fmt.Errorf("%s: %w", t.CertificateFile, err)
	}
	if t.Token != nil {
		return t.readToken(chain)
	}
	data, err = safepath.Read(keyFile, class, pemfile.MaxSize)
	if err != nil {
		return err
	}
	key, err := pemfile.Key(data)
	if errors.Is(err, pemfile.ErrEncrypted) {
		return fmt.Errorf(`%s: %w, which nobody is there to type; decrypt it (openssl pkey -in %[1]s -out NEW.key), and to keep it sealed use key = "credential:NAME"`,
			keyFile, err)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", keyFile, err)
	}
	switch slices.IndexFunc(chain, func(c *x509.Certificate) bool { return fits(key, c) }) {
	case 0:
		t.Chain, t.Key = chain, key
		return nil
	case -1:
		return fmt.Errorf("the key %s does not fit the certificate %s; install the key that this certificate was issued for, or issue a certificate for this key",
			keyFile, t.CertificateFile)
	}
	return fmt.Errorf("the key %s does not fit the first certificate in %s, but a later one; put the server's own certificate first",
		keyFile, t.CertificateFile)
}

func fits(key crypto.Signer, certificate *x509.Certificate) bool {
	public, ok := key.Public().(interface{ Equal(crypto.PublicKey) bool })
	return ok && public.Equal(certificate.PublicKey)
}

func (t *TLS) checkAlgorithm() error {
	switch key := t.Chain[0].PublicKey; {
	case t.Algorithms.AllowsLeaf(key):
		return nil
	case Interop.AllowsLeaf(key):
		return fmt.Errorf(`the server's key is %s, which algorithms = "strict" does not allow; set algorithms = "interop", or use an Ed25519 key`,
			KeyType(key))
	default:
		return fmt.Errorf("the server's key is %s, which no algorithm set allows; use Ed25519, P-256, P-384, or RSA of %d to %d bits",
			KeyType(key), MinRSABits, MaxRSABits)
	}
}
