package main

import (
	"bytes"
	"crypto"
	"crypto/rand"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"

	"software.sslmate.com/src/go-pkcs12"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/safepath"
	"telnetsd/conf/text"
)

// identity is what issue hands to a user, before it has a certificate.
type identity struct {
	public       crypto.PublicKey
	private      crypto.Signer // nil when the key stays on the client
	password     string        // of the PKCS#12 file; "" for PEM
	madePassword string        // the same, if the operator has yet to be told it
}

func (o *issueOptions) newIdentity(keyType ca.KeyType) (id identity, err error) {
	if o.csr != "" {
		id.public, err = readRequest(o.csr)
		return id, err
	}
	if o.passwordFile != "" {
		if id.password, err = readPassword(o.passwordFile); err != nil {
			return id, err
		}
	} else if o.p12 {
		id.password = rand.Text()
		id.madePassword = id.password
	}
	if id.private, err = ca.NewKey(keyType); err != nil {
		return id, err
	}
	id.public = id.private.Public()
	return id, nil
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

func (id identity) write(folder *safepath.Folder, name string, leaf, issuer *x509.Certificate) error {
	if id.private == nil {
		return folder.CreateFor(sudoCaller(folder), name, ca.CertificatePEM(leaf, issuer), 0o644)
	}
	data, err := id.encode(leaf, issuer)
	if err != nil {
		return err
	}
	return folder.CreateFor(sudoCaller(folder), name, data, 0o600)
}

func (id identity) encode(leaf, issuer *x509.Certificate) ([]byte, error) {
	if id.password != "" {
		return pkcs12.Modern2023.Encode(id.private, leaf, []*x509.Certificate{issuer}, id.password)
	}
	key, err := ca.KeyPEM(id.private)
	return append(key, ca.CertificatePEM(leaf, issuer)...), err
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

// readRequest takes the key from a certificate request and nothing else: the
// names and extensions that it asks for are the requester's to invent.
func readRequest(path string) (crypto.PublicKey, error) {
	data, err := readArgument(path)
	if err != nil {
		return nil, err
	}
	request, err := x509.ParseCertificateRequest(requestDER(data))
	if err != nil {
		return nil, withHint(fmt.Errorf("%s is not a certificate request in PEM or DER", path),
			"make one with: openssl req -new -newkey ed25519 -noenc -keyout KEY -subj /CN=ACCOUNT -out REQUEST")
	}
	if err := request.CheckSignature(); err != nil {
		return nil, fmt.Errorf("%s is not signed by the key that it holds: %w", path, err)
	}
	return request.PublicKey, nil
}

func requestDER(data []byte) []byte {
	blocks, _ := pemfile.Blocks(data)
	for _, block := range blocks {
		if strings.HasSuffix(block.Type, "CERTIFICATE REQUEST") {
			return block.Bytes
		}
	}
	return data
}

func readPassword(path string) (string, error) {
	data, err := readArgument(path)
	if err != nil {
		return "", err
	}
	if data, err = text.Decode(data); err != nil {
		return "", fmt.Errorf("%s: %w", path, err)
	}
	line, _, _ := bytes.Cut(data, []byte("\n"))
	if len(line) == 0 {
		return "", fmt.Errorf("the first line of %s is empty", path)
	}
	return string(line), nil
}
