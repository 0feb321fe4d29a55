package identity

import (
	"bytes"
	"crypto/cipher"
	"crypto/des"
	"crypto/hmac"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/x509/pkix"
	"encoding/binary"
	"hash"
	"slices"
	"unicode/utf16"
)

const oidPBMAC1 = "1.2.840.113549.1.5.14"

var macHashes = map[string]func() hash.Hash{
	"1.3.14.3.2.26":          sha1.New,
	"2.16.840.1.101.3.4.2.1": sha256.New,
	"2.16.840.1.101.3.4.2.2": sha512.New384,
	"2.16.840.1.101.3.4.2.3": sha512.New,
	"2.16.840.1.101.3.4.2.4": sha256.New224,
}

// pkcs12Ciphers are the schemes of RFC 7292, appendix C, that are still written.
var pkcs12Ciphers = map[string]blockCipher{
	"1.2.840.113549.1.12.1.3": {24, des.NewTripleDESCipher},
	"1.2.840.113549.1.12.1.5": {16, createRC2},
	"1.2.840.113549.1.12.1.6": {5, createRC2},
}

func createRC2(key []byte) (cipher.Block, error) { return newRC2(key), nil }

// purpose is what RFC 7292, appendix B.3, derives bytes for.
type purpose byte

const (
	forKey purpose = iota + 1
	forIV
	forMAC
)

// password is a passphrase in the two encodings that one PKCS#12 file can use.
type password struct {
	text string // for the schemes of PKCS#5
	wide []byte // for PKCS#12's own: UTF-16 with a NUL at the end
}

func newPassword(text string) password {
	p := password{text: text}
	for _, unit := range utf16.Encode([]rune(text + "\x00")) {
		p.wide = binary.BigEndian.AppendUint16(p.wide, unit)
	}
	return p
}

type macData struct {
	MAC struct {
		Algorithm pkix.AlgorithmIdentifier
		Digest    []byte
	}
	Salt       []byte
	Iterations int `asn1:"optional,default:1"`
}

// verify fails with errPassphrase if the MAC is not that of content.
func (p password) verify(m macData, content []byte) error {
	mac, err := p.newMAC(m)
	if err != nil {
		return err
	}
	mac.Write(content)
	if !hmac.Equal(mac.Sum(nil), m.MAC.Digest) {
		return errPassphrase
	}
	return nil
}

func (p password) newMAC(m macData) (hash.Hash, error) {
	algorithm := m.MAC.Algorithm
	if algorithm.Algorithm.String() == oidPBMAC1 {
		return p.newPBMAC1(algorithm.Parameters.FullBytes)
	}
	newHash, known := macHashes[algorithm.Algorithm.String()]
	if !known {
		return nil, unsupportedError(algorithm.Algorithm)
	}
	if err := checkIterations(m.Iterations); err != nil {
		return nil, err
	}
	return hmac.New(newHash, p.derive(newHash, forMAC, m.Salt, m.Iterations, newHash().Size())), nil
}

// newPBMAC1 follows RFC 9579. With a short key, a wrong password could pass.
func (p password) newPBMAC1(parameters []byte) (hash.Hash, error) {
	const minKeySize, maxKeySize = 20, 64
	var scheme struct{ Derivation, MAC pkix.AlgorithmIdentifier }
	var derivation pbkdf2Parameters
	if !decodes(parameters, &scheme) || !decodes(scheme.Derivation.Parameters.FullBytes, &derivation) ||
		derivation.KeySize < minKeySize || derivation.KeySize > maxKeySize {
		return nil, errDamagedKey
	}
	newHash, known := pbkdf2Hashes[scheme.MAC.Algorithm.String()]
	if !known {
		return nil, unsupportedError(scheme.MAC.Algorithm)
	}
	key, err := deriveKey(scheme.Derivation, p.text, derivation.KeySize)
	if err != nil {
		return nil, err
	}
	return hmac.New(newHash, key), nil
}

func (p password) decrypt(algorithm pkix.AlgorithmIdentifier, data []byte) ([]byte, error) {
	kind, known := pkcs12Ciphers[algorithm.Algorithm.String()]
	if !known {
		return decryptPBES2(algorithm, data, p.text)
	}
	var scheme struct {
		Salt       []byte
		Iterations int
	}
	if !decodes(algorithm.Parameters.FullBytes, &scheme) {
		return nil, errDamagedKey
	}
	if err := checkIterations(scheme.Iterations); err != nil {
		return nil, err
	}
	block, err := kind.create(p.derive(sha1.New, forKey, scheme.Salt, scheme.Iterations, kind.keySize))
	if err != nil {
		return nil, err
	}
	return decryptCBC(block, p.derive(sha1.New, forIV, scheme.Salt, scheme.Iterations, block.BlockSize()), data)
}

// derive is the function of RFC 7292, appendix B.2.
func (p password) derive(newHash func() hash.Hash, use purpose, salt []byte, iterations, size int) []byte {
	h := newHash()
	width := h.BlockSize()
	input := slices.Concat(fillBlocks(salt, width), fillBlocks(p.wide, width))
	var derived []byte
	for len(derived) < size {
		digest := append(bytes.Repeat([]byte{byte(use)}, width), input...)
		for range iterations {
			h.Reset()
			h.Write(digest)
			digest = h.Sum(digest[:0])
		}
		derived = append(derived, digest...)
		addend := fillBlocks(digest, width)
		for block := range slices.Chunk(input, width) {
			carry := 1
			for i := width - 1; i >= 0; i-- {
				carry += int(block[i]) + int(addend[i])
				block[i], carry = byte(carry), carry>>8
			}
		}
	}
	return derived[:size]
}

// fillBlocks repeats data up to the next multiple of width.
func fillBlocks(data []byte, width int) []byte {
	filled := make([]byte, (len(data)+width-1)/width*width)
	for i := range filled {
		filled[i] = data[i%len(data)]
	}
	return filled
}
