package identity

import (
	"bytes"
	"crypto"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/crypto/ssh"

	"telnetsd/conf/pemfile"
	"telnetsd/conf/text"
)

// This file reads OpenSSH's key files. Its functions take the result of keyBlocks.

var errSecurityKey = errors.New(
	"an sk- key signs something else than what TLS 1.3 asks for; certify an Ed25519 or ECDSA key instead")

func isOpenSSH(data []byte) bool {
	block, _ := pem.Decode(data)
	return block != nil && block.Type == "OPENSSH PRIVATE KEY"
}

// publicOfOpenSSH returns the public half of a private key, which the format
// keeps unencrypted (PROTOCOL.key in OpenSSH). It returns nil for any other data.
func publicOfOpenSSH(data []byte) ssh.PublicKey {
	block, _ := pem.Decode(data)
	if block == nil {
		return nil
	}
	var header struct {
		Cipher, KDF, KDFOptions string
		Count                   uint32
		Public                  []byte
		Rest                    []byte `ssh:"rest"`
	}
	body, found := bytes.CutPrefix(block.Bytes, []byte("openssh-key-v1\x00"))
	if !found || ssh.Unmarshal(body, &header) != nil {
		return nil
	}
	public, _ := ssh.ParsePublicKey(header.Public)
	return public
}

// parsePublicFile returns the key of a file such as id_ed25519.pub, or nil.
func parsePublicFile(data []byte) ssh.PublicKey {
	line, _ := text.Decode(bytes.Clone(data))
	public, _, _, _, _ := ssh.ParseAuthorizedKey(line)
	return public
}

// certifiedFor returns the certificates that are for an ssh key.
func certifiedFor(key ssh.PublicKey, certificates []*x509.Certificate) []*x509.Certificate {
	if certificate, ok := key.(*ssh.Certificate); ok {
		key = certificate.Key
	}
	public, ok := key.(ssh.CryptoPublicKey)
	if !ok {
		return nil
	}
	return fitting(public.CryptoPublicKey(), certificates)
}

func isSecurityKey(key ssh.PublicKey) bool { return key != nil && strings.HasPrefix(key.Type(), "sk-") }

func parseOpenSSH(data []byte) (crypto.Signer, error) {
	return signerOfOpenSSH(ssh.ParseRawPrivateKey(data))
}

func decryptOpenSSH(data []byte, passphrase string) (crypto.Signer, error) {
	if passphrase == "" {
		return nil, errPassphrase
	}
	return signerOfOpenSSH(ssh.ParseRawPrivateKeyWithPassphrase(data, []byte(passphrase)))
}

func signerOfOpenSSH(key crypto.PrivateKey, err error) (crypto.Signer, error) {
	switch {
	case errors.As(err, new(*ssh.PassphraseMissingError)):
		return nil, pemfile.ErrEncrypted
	case errors.Is(err, x509.IncorrectPasswordError):
		return nil, errPassphrase
	case err != nil:
		return nil, fmt.Errorf(
			"cannot read this OpenSSH key (%w); load it with ssh-add, or rewrite it with ssh-keygen -p", err)
	}
	switch key := key.(type) {
	case *ed25519.PrivateKey:
		return *key, nil
	case crypto.Signer:
		return key, nil
	}
	return nil, errors.New("TLS 1.3 cannot sign with this kind of OpenSSH key; use an Ed25519, ECDSA or RSA key")
}
