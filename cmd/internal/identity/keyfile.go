package identity

import (
	"crypto"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"

	"telnetsd/conf/pemfile"
)

// keyBlocks returns each private key of a PEM file as clean PEM by itself.
func keyBlocks(data []byte) (keys [][]byte) {
	blocks, _ := pemfile.Blocks(data)
	for _, block := range blocks {
		if strings.HasSuffix(block.Type, "PRIVATE KEY") {
			keys = append(keys, pem.EncodeToMemory(block))
		}
	}
	return keys
}

func holdsKey(data []byte) bool { return len(keyBlocks(data)) > 0 }

// decodeKey reads one private key. It also returns certificates if they were
// locked up with the key. Without a passphrase that is needed, its error wraps
// [pemfile.ErrEncrypted].
func decodeKey(data []byte, ask askPassphrase) (crypto.Signer, []*x509.Certificate, error) {
	if pfx := pemfile.PKCS12(data); pfx != nil {
		found, err := decodePKCS12(pfx, ask)
		if err == nil && found.key == nil {
			err = errors.New("no private key: the PKCS#12 file holds only certificates; export it with its key")
		}
		return found.key, found.certificates, err
	}
	parse, decrypt := pemfile.Key, decryptKey
	if isOpenSSH(data) {
		parse, decrypt = parseOpenSSH, decryptOpenSSH
	}
	key, err := parse(data)
	if !errors.Is(err, pemfile.ErrEncrypted) {
		return key, nil, err
	}
	passphrase, err := ask()
	if err != nil {
		return nil, nil, fmt.Errorf("%w, and %w", pemfile.ErrEncrypted, err)
	}
	key, err = decrypt(data, passphrase)
	return key, nil, err
}

func decryptKey(data []byte, passphrase string) (crypto.Signer, error) {
	der, err := decryptDER(data, passphrase)
	if err != nil {
		return nil, err
	}
	// Padding alone lets one wrong passphrase in 256 through.
	if !pemfile.IsDER(der) {
		return nil, errPassphrase
	}
	return pemfile.Key(der)
}

func decryptDER(data []byte, passphrase string) ([]byte, error) {
	blocks, err := pemfile.Blocks(data)
	if err != nil {
		return nil, err
	}
	for _, block := range blocks {
		if block.Type == "ENCRYPTED PRIVATE KEY" {
			return decryptPKCS8(block.Bytes, passphrase)
		}
		if _, legacy := block.Headers["DEK-Info"]; legacy {
			//nolint:staticcheck // It is weak, but such keys exist and are only read here.
			der, err := x509.DecryptPEMBlock(block, []byte(passphrase))
			if errors.Is(err, x509.IncorrectPasswordError) {
				err = errPassphrase
			}
			return der, err
		}
	}
	return decryptPKCS8(data, passphrase)
}
