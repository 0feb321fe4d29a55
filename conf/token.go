package conf

import (
	"bytes"
	"crypto/x509"
	"errors"
	"fmt"

	"telnetsd/conf/safepath"
	"telnetsd/conf/text"
	"telnetsd/conf/tokenuri"
)

// maxPINFile bounds the file of pin-source.
const maxPINFile = 4 << 10

// Token is the server's key in a PKCS#11 token. TLS.ReadFiles fills in the PIN.
type Token struct {
	URI *tokenuri.URI
	PIN []byte // nil without a pin-source
	// PINVersion changes whenever the PIN's file is written, replaced or touched.
	// It tells nothing about the PIN.
	PINVersion string
}

func parseTokenURI(spelling, folder string) (*tokenuri.URI, error) {
	uri, err := tokenuri.Parse(spelling, folder)
	if err != nil {
		return nil, err
	}
	if uri.PIN != "" {
		return nil, errors.New("pin-value would show the PIN to whoever can read the configuration; put the PIN in a file of mode 0600, and write pin-source=file:PATH")
	}
	return uri, uri.CheckModule()
}

// readToken checks the paths that the token's URI names, and reads the PIN.
func (t *TLS) readToken(chain []*x509.Certificate) error {
	uri := t.Token.URI
	if err := safepath.Check(uri.Module, safepath.Policy); err != nil {
		return fmt.Errorf("module-path: %w", err)
	}
	if uri.PINFile != "" {
		if err := t.Token.readPIN(); err != nil {
			return fmt.Errorf("pin-source: %w", err)
		}
	}
	t.Chain = chain
	return nil
}

func (t *Token) readPIN() error {
	path := t.URI.PINFile
	read, err := safepath.Within(safepath.MaxWait, path, func() (Token, error) {
		file, err := safepath.Open(path, safepath.Secret, maxPINFile)
		if err != nil {
			return Token{}, err
		}
		defer file.Close()
		data, err := file.ReadAll()
		// Any account can move a file's ctime, and could then have a wrong PIN tried until the token locks.
		return Token{PIN: data, PINVersion: fmt.Sprint(file.Stat.Ino, file.Size, file.Stat.Mtim.Nano())}, err
	})
	if err != nil {
		return err
	}
	data, err := text.Decode(read.PIN)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	t.PIN, _, _ = bytes.Cut(data, []byte("\n"))
	if len(t.PIN) == 0 {
		return fmt.Errorf("the first line of %s is empty; put the token's PIN there", path)
	}
	t.PINVersion = read.PINVersion
	return nil
}
