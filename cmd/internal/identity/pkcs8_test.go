package identity

import (
	"crypto/aes"
	"encoding/asn1"
	"errors"
	"strings"
	"testing"
)

// Keys as OpenSSL writes them are tested in tests/client.

func TestKeyCannotAskForUnboundedWork(t *testing.T) {
	encode := func(parameters any) []byte {
		der, err := asn1.Marshal(parameters)
		if err != nil {
			t.Fatal(err)
		}
		return der
	}
	_, err := derivePBKDF2(encode(struct {
		Salt       []byte
		Iterations int
	}{[]byte("salt"), maxIterations + 1}), "x", 16)
	if err == nil || !strings.Contains(err.Error(), "iterations") {
		t.Errorf("PBKDF2: %v", err)
	}
	_, err = deriveScrypt(encode(struct {
		Salt    []byte
		N, R, P int
	}{[]byte("salt"), 1 << 14, 8, 65}), "x", 16)
	if err == nil || !strings.Contains(err.Error(), "MiB") {
		t.Errorf("scrypt: %v", err)
	}
}

func TestDamagedCiphertextIsAnError(t *testing.T) {
	block, _ := aes.NewCipher(make([]byte, 16))
	for _, size := range []struct{ iv, data int }{{16, 0}, {16, 17}, {8, 16}} {
		if _, err := decryptCBC(block, make([]byte, size.iv), make([]byte, size.data)); !errors.Is(err, errDamagedKey) {
			t.Errorf("%+v: %v", size, err)
		}
	}
}
