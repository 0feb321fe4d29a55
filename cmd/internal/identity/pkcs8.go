package identity

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/des"
	"crypto/pbkdf2"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"hash"

	"golang.org/x/crypto/scrypt"
)

// Bounds on the work that a key file can ask for: seconds, not hours.
const (
	maxIterations  = 10_000_000
	maxScryptBytes = 1 << 30 // 128 * N * r * p
)

// The identifiers of RFC 8018 and RFC 7914.
const (
	oidPBES2  = "1.2.840.113549.1.5.13"
	oidPBKDF2 = "1.2.840.113549.1.5.12"
	oidScrypt = "1.3.6.1.4.1.11591.4.11"
)

var pbkdf2Hashes = map[string]func() hash.Hash{
	"":                    sha1.New, // the default, when the field is absent
	"1.2.840.113549.2.7":  sha1.New,
	"1.2.840.113549.2.8":  sha256.New224,
	"1.2.840.113549.2.9":  sha256.New,
	"1.2.840.113549.2.10": sha512.New384,
	"1.2.840.113549.2.11": sha512.New,
}

type blockCipher struct {
	keySize int
	create  func(key []byte) (cipher.Block, error)
}

var cbcCiphers = map[string]blockCipher{
	"2.16.840.1.101.3.4.1.2":  {16, aes.NewCipher},
	"2.16.840.1.101.3.4.1.22": {24, aes.NewCipher},
	"2.16.840.1.101.3.4.1.42": {32, aes.NewCipher},
	"1.2.840.113549.3.7":      {24, des.NewTripleDESCipher}, // what "openssl req" writes
}

var (
	errPassphrase = errors.New("wrong passphrase")
	errDamagedKey = errors.New("the encrypted key is damaged")
)

// unsupportedError is the identifier of an algorithm that is not implemented.
type unsupportedError asn1.ObjectIdentifier

func (e unsupportedError) Error() string {
	return fmt.Sprintf("the key is encrypted with an unsupported algorithm (%s); convert it with: "+
		"openssl pkcs8 -topk8 -v2 aes256, or for PKCS#12 with: openssl pkcs12 -legacy", asn1.ObjectIdentifier(e))
}

// encryptedKey is the EncryptedPrivateKeyInfo of RFC 5958.
type encryptedKey struct {
	Algorithm pkix.AlgorithmIdentifier
	Data      []byte
}

// decryptPKCS8 opens an encryptedKey that uses PBES2.
func decryptPKCS8(der []byte, passphrase string) ([]byte, error) {
	var info encryptedKey
	if !decodes(der, &info) {
		return nil, errDamagedKey
	}
	return decryptPBES2(info.Algorithm, info.Data, passphrase)
}

func decryptPBES2(algorithm pkix.AlgorithmIdentifier, data []byte, passphrase string) ([]byte, error) {
	var (
		scheme struct{ Derivation, Cipher pkix.AlgorithmIdentifier }
		iv     []byte
	)
	if algorithm.Algorithm.String() != oidPBES2 {
		return nil, unsupportedError(algorithm.Algorithm)
	}
	if !decodes(algorithm.Parameters.FullBytes, &scheme) {
		return nil, errDamagedKey
	}
	kind, known := cbcCiphers[scheme.Cipher.Algorithm.String()]
	if !known {
		return nil, unsupportedError(scheme.Cipher.Algorithm)
	}
	if !decodes(scheme.Cipher.Parameters.FullBytes, &iv) {
		return nil, errDamagedKey
	}
	key, err := deriveKey(scheme.Derivation, passphrase, kind.keySize)
	if err != nil {
		return nil, err
	}
	block, err := kind.create(key)
	if err != nil {
		return nil, err
	}
	return decryptCBC(block, iv, data)
}

func deriveKey(method pkix.AlgorithmIdentifier, passphrase string, size int) ([]byte, error) {
	switch method.Algorithm.String() {
	case oidPBKDF2:
		return derivePBKDF2(method.Parameters.FullBytes, passphrase, size)
	case oidScrypt:
		return deriveScrypt(method.Parameters.FullBytes, passphrase, size)
	}
	return nil, unsupportedError(method.Algorithm)
}

type pbkdf2Parameters struct {
	Salt       []byte
	Iterations int
	KeySize    int                      `asn1:"optional"`
	Hash       pkix.AlgorithmIdentifier `asn1:"optional"`
}

func checkIterations(iterations int) error {
	if iterations < 1 {
		return errDamagedKey
	}
	if iterations > maxIterations {
		return fmt.Errorf("the key asks for %d iterations; the limit is %d", iterations, maxIterations)
	}
	return nil
}

func derivePBKDF2(parameters []byte, passphrase string, size int) ([]byte, error) {
	var p pbkdf2Parameters
	if !decodes(parameters, &p) {
		return nil, errDamagedKey
	}
	if err := checkIterations(p.Iterations); err != nil {
		return nil, err
	}
	newHash, known := pbkdf2Hashes[p.Hash.Algorithm.String()]
	if !known {
		return nil, unsupportedError(p.Hash.Algorithm)
	}
	return pbkdf2.Key(newHash, passphrase, p.Salt, p.Iterations, size)
}

func deriveScrypt(parameters []byte, passphrase string, size int) ([]byte, error) {
	var p struct {
		Salt    []byte
		N, R, P int
	}
	if !decodes(parameters, &p) || min(p.N, p.R, p.P) < 1 {
		return nil, errDamagedKey
	}
	if p.N > maxScryptBytes/128/p.R/p.P {
		return nil, fmt.Errorf("the key asks for scrypt over more than %d MiB", maxScryptBytes>>20)
	}
	return scrypt.Key([]byte(passphrase), p.Salt, p.N, p.R, p.P, size)
}

func decryptCBC(block cipher.Block, iv, data []byte) ([]byte, error) {
	size := block.BlockSize()
	if len(iv) != size || len(data) == 0 || len(data)%size != 0 {
		return nil, errDamagedKey
	}
	plain := make([]byte, len(data))
	cipher.NewCBCDecrypter(block, iv).CryptBlocks(plain, data)
	last := plain[len(plain)-1:]
	plain, padded := bytes.CutSuffix(plain, bytes.Repeat(last, int(last[0])))
	if !padded {
		return nil, errPassphrase
	}
	return plain, nil
}

func decodes[T any](der []byte, into *T) bool {
	_, err := asn1.Unmarshal(der, into)
	return err == nil
}
