// Package pubkey finds the public key that a person has handed in to be
// certified, and says in plain words what a file holds if it is not that.
package pubkey

import (
	"bytes"
	"crypto"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/crypto/ssh"

	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/text"
)

// The lines around a key in the format of RFC 4716, which PuTTY saves.
const (
	beginSSH2 = "---- BEGIN SSH2 PUBLIC KEY ----"
	endSSH2   = "---- END SSH2 PUBLIC KEY ----"
)

const otherKey = "use an Ed25519 key, which ssh-keygen -t ed25519 makes"

var errNoKey = failure.WithHint(errors.New("it holds no public key in OpenSSH's format, PEM or DER"),
	"name a file such as ~/.ssh/id_ed25519.pub")

// Parse returns the one public key in a file: a line of OpenSSH's, a block of RFC 4716, or PEM or DER.
// A certificate stands for its key. A file with a private key in it is refused.
func Parse(data []byte) (crypto.PublicKey, error) {
	if err := refusePrivate(data); err != nil {
		return nil, err
	}
	if pemfile.IsDER(data) {
		return fromDER(data)
	}
	blocks, err := pemfile.Blocks(data)
	if err != nil {
		return nil, err
	}
	if data, err = text.Normalize(data); err != nil {
		return nil, err
	}
	keys, err := fromSSHText(string(data))
	if err != nil {
		return nil, err
	}
	inBlocks, err := fromBlocks(blocks)
	if err != nil {
		return nil, err
	}
	return only(append(keys, inBlocks...))
}

func refusePrivate(data []byte) error {
	plain, _ := text.Normalize(data)
	_, err := pemfile.Key(data)
	if err == nil || errors.Is(err, pemfile.ErrEncrypted) || errors.Is(err, pemfile.ErrPKCS12) ||
		bytes.Contains(plain, []byte("PRIVATE KEY--")) || bytes.Contains(plain, []byte("PuTTY-User-Key-File")) {
		return failure.WithHint(errors.New("it holds a private key, which should never leave its owner's machine"),
			"name the public key, which is in KEY.pub; ssh-keygen -y -f KEY or openssl pkey -pubout -in KEY prints it")
	}
	return nil
}

// only refuses to choose among several keys, as an authorized_keys file may hold.
func only(keys []crypto.PublicKey) (crypto.PublicKey, error) {
	if len(keys) == 0 {
		return nil, errNoKey
	}
	first, canSign := keys[0].(interface{ Equal(crypto.PublicKey) bool })
	if _, err := ssh.NewPublicKey(keys[0]); err != nil || !canSign {
		return nil, failure.WithHint(errors.New("the key is of a type that cannot sign a TLS 1.3 handshake"), otherKey)
	}
	for _, key := range keys[1:] {
		if !first.Equal(key) {
			return nil, failure.WithHint(errors.New("it holds more than one key, and a certificate is for one"),
				"put the key in a file of its own")
		}
	}
	return keys[0], nil
}

func fromBlocks(blocks []*pem.Block) (keys []crypto.PublicKey, _ error) {
	for _, block := range blocks {
		// The certificate that issue wrote has its CA's behind it.
		if issuer, err := x509.ParseCertificate(block.Bytes); err == nil && issuer.IsCA && len(blocks) > 1 {
			continue
		}
		key, err := fromDER(block.Bytes)
		if err != nil {
			return nil, err
		}
		keys = append(keys, key)
	}
	return keys, nil
}

func fromDER(der []byte) (crypto.PublicKey, error) {
	if key, err := x509.ParsePKIXPublicKey(der); err == nil {
		return only([]crypto.PublicKey{key})
	}
	if key, err := x509.ParsePKCS1PublicKey(der); err == nil {
		return key, nil
	}
	if _, err := x509.ParseCertificateRequest(der); err == nil {
		return nil, failure.WithHint(errors.New("it is a certificate request"), "give it to --csr instead")
	}
	certificate, err := x509.ParseCertificate(der)
	switch {
	case err != nil:
		return nil, failure.WithHint(errors.New("it holds no public key of the types Ed25519, ECDSA or RSA"), otherKey)
	case certificate.IsCA:
		return nil, errors.New("it is the certificate of a CA, not a person's or a server's key")
	}
	return only([]crypto.PublicKey{certificate.PublicKey})
}

// fromSSHText reads every key in either of ssh's formats, and passes over other text.
func fromSSHText(source string) (keys []crypto.PublicKey, _ error) {
	lines := strings.Split(source, "\n")
	for number, line := range lines {
		line = strings.TrimSpace(line)
		parsed, _, options, _, err := ssh.ParseAuthorizedKey([]byte(line))
		if line == beginSSH2 {
			parsed, err = parseSSH2(lines[number+1:])
		}
		var key crypto.PublicKey
		switch {
		case err != nil && (line == beginSSH2 || startsLikeKey(line)):
			err = failure.WithHint(errors.New("the key is damaged, cut short or of an unknown type"),
				"copy the .pub file again; its key must stay on one line")
		case err != nil:
			continue
		case len(options) > 0:
			err = failure.WithHint(
				fmt.Errorf("%q stands before the key, and a certificate cannot carry ssh's options", options[0]),
				"take that away, and put such limits in a rule")
		default:
			key, err = fromSSH(parsed)
		}
		if err != nil {
			return nil, fmt.Errorf("line %d: %w", number+1, err)
		}
		keys = append(keys, key)
	}
	return keys, nil
}

func startsLikeKey(line string) bool {
	kind, _, _ := strings.Cut(line, " AAAA")
	return kind != line && !strings.ContainsAny(kind, " #")
}

// parseSSH2 reads the lines that follow beginSSH2.
func parseSSH2(rest []string) (ssh.PublicKey, error) {
	end := slices.IndexFunc(rest, func(line string) bool { return strings.TrimSpace(line) == endSSH2 })
	if end < 0 {
		return nil, errNoKey
	}
	body := strings.Join(rest[:end], "\n")
	var encoded strings.Builder
	// A header has a colon, and goes on in the next line after a backslash.
	for line := range strings.Lines(strings.ReplaceAll(body, "\\\n", "")) {
		if !strings.Contains(line, ":") {
			encoded.WriteString(strings.TrimSpace(line))
		}
	}
	wire, err := base64.StdEncoding.DecodeString(encoded.String())
	if err != nil {
		return nil, err
	}
	return ssh.ParsePublicKey(wire)
}

func fromSSH(key ssh.PublicKey) (crypto.PublicKey, error) {
	plain, isPlain := key.(ssh.CryptoPublicKey)
	switch {
	case strings.HasPrefix(key.Type(), "sk-"):
		return nil, failure.WithHint(fmt.Errorf(
			"%s is an sk- key, and a security key signs something else than the TLS handshake", key.Type()), otherKey)
	case !isPlain:
		return nil, failure.WithHint(errors.New("it is an OpenSSH certificate"),
			"name the key's own .pub file, without -cert in its name")
	case key.Type() == "ssh-dss":
		return nil, failure.WithHint(errors.New("it is a DSA key, which TLS 1.3 does not have"), otherKey)
	}
	return plain.CryptoPublicKey(), nil
}

// FromRequest takes the key from a certificate request and nothing else: the
// names and extensions that it asks for are the requester's to invent.
func FromRequest(path string, data []byte) (crypto.PublicKey, error) {
	blocks, _ := pemfile.Blocks(data)
	for _, block := range blocks {
		if strings.HasSuffix(block.Type, "CERTIFICATE REQUEST") {
			data = block.Bytes
			break
		}
	}
	request, err := x509.ParseCertificateRequest(data)
	if err != nil {
		hint := "make one with: openssl req -new -newkey ed25519 -noenc -keyout KEY -subj /CN=ACCOUNT -out REQUEST"
		if _, err := Parse(data); err == nil {
			hint = "it holds a public key, so give it to --public-key instead"
		}
		return nil, failure.WithHint(fmt.Errorf("%s is not a certificate request in PEM or DER", path), "%s", hint)
	}
	if err := request.CheckSignature(); err != nil {
		return nil, fmt.Errorf("%s is not signed by the key that it holds: %w", path, err)
	}
	return request.PublicKey, nil
}
