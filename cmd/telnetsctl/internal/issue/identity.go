package issue

import (
	"crypto"
	"crypto/fips140"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"os"
	"strconv"

	"software.sslmate.com/src/go-pkcs12"

	"telnetsd/cmd/telnetsctl/internal/argfile"
	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf/safepath"
)

// identity is what issue hands to a user, before it has a certificate.
type identity struct {
	public       crypto.PublicKey
	private      crypto.Signer // nil when the key stays on the client
	password     string        // of the PKCS#12 file; "" for PEM
	madePassword string        // the same, if the operator has yet to be told it
}

func (o Client) newIdentity(at site.Site, out *report.Printer, authority *ca.Authority) (id identity, err error) {
	if o.P12 && fips140.Enforced() {
		return id, errors.New("PKCS#12 needs SHA-1, which GODEBUG=fips140=only forbids; leave out --p12, or use fips140=on")
	}
	if o.PasswordFile != "" {
		if id.password, err = argfile.Password(o.PasswordFile); err != nil {
			return id, err
		}
	} else if o.P12 {
		id.password = rand.Text()
		id.madePassword = id.password
	}
	id.public, id.private, err = o.key(at, out, authority)
	return id, err
}

func (id identity) extension() string {
	switch {
	case id.private == nil:
		return ".crt"
	case id.password != "":
		return ".p12"
	default:
		return ".pem"
	}
}

// write creates the file. The chain is the new certificate, and then the CAs that its holder is to trust.
func (id identity) write(folder *safepath.Folder, name string, chain []*x509.Certificate) error {
	if id.private == nil {
		return folder.CreateFor(sudoCaller(folder), name, ca.CertificatePEM(chain...), 0o644)
	}
	data, err := id.encode(chain)
	if err != nil {
		return err
	}
	return folder.CreateFor(sudoCaller(folder), name, data, 0o600)
}

func (id identity) encode(chain []*x509.Certificate) ([]byte, error) {
	if id.password != "" {
		return pkcs12.Modern2023.Encode(id.private, chain[0], chain[1:], id.password)
	}
	key, err := ca.KeyPEM(id.private)
	return append(key, ca.CertificatePEM(chain...)...), err
}

// sudoCaller returns whoever ran sudo, if the folder is theirs: they could not read a file of root's.
func sudoCaller(folder *safepath.Folder) safepath.Owner {
	uid, errUID := strconv.Atoi(os.Getenv("SUDO_UID"))
	gid, errGID := strconv.Atoi(os.Getenv("SUDO_GID"))
	if os.Geteuid() != 0 || errors.Join(errUID, errGID) != nil || folder.Owner() != uid {
		return safepath.Caller
	}
	return safepath.Owner{UID: uid, GID: gid}
}
