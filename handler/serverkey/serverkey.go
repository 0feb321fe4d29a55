// Package serverkey signs with the server's key, be it in a file or in a PKCS#11
// token. It is not a public API.
package serverkey

import (
	"context"
	"crypto"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"io"

	"telnetsd/conf"
	"telnetsd/conf/libexec"
	"telnetsd/conf/reason"
	"telnetsd/conf/safepath"
	"telnetsd/handler/token"
)

// Signer returns the key of a configuration whose files have been read. A key
// in a token waits at most handshake_timeout for the lock on its PIN and half of that for
// the token, and its errors are key_failed.
func Signer(cfg *conf.Config) crypto.Signer {
	if cfg.TLS.Token == nil {
		return cfg.TLS.Key
	}
	return tokenKey{inToken(cfg)}
}

// Try makes one signature with a key in a token, as a handshake would, so it does
// not present a PIN that has been refused before. For a key in a file it does nothing.
func Try(cfg *conf.Config) error {
	if cfg.TLS.Token == nil {
		return nil
	}
	key := inToken(cfg)
	var options crypto.SignerOpts = crypto.SHA256
	switch key.Public().(type) {
	case ed25519.PublicKey:
		options = crypto.Hash(0)
	case *rsa.PublicKey:
		options = &rsa.PSSOptions{SaltLength: rsa.PSSSaltLengthEqualsHash, Hash: crypto.SHA256}
	}
	_, err := crypto.SignMessage(key, rand.Reader, []byte("a trial signature by telnetsctl check"), options)
	return err
}

// tokenKey gives every error of a token the reason key_failed.
type tokenKey struct{ *token.Signer }

func (k tokenKey) Sign(random io.Reader, data []byte, options crypto.SignerOpts) ([]byte, error) {
	signature, err := k.Signer.Sign(random, data, options)
	if err != nil {
		return nil, reason.KeyFailed.Errorf("%v", err)
	}
	return signature, nil
}

func inToken(cfg *conf.Config) *token.Signer {
	key, stateDir, limit := cfg.TLS.Token, cfg.StateDir, cfg.Limits.HandshakeTimeout
	ask := func(request token.Request) (token.Reply, error) {
		path, err := libexec.Find(token.HelperName)
		if err == nil {
			err = safepath.CheckProgram(path)
		}
		if err != nil {
			return token.Reply{}, err
		}
		// Some modules look for their store in the working directory.
		helper := token.Helper{Path: path, Folder: "/", Limit: limit / 2}
		if key.PIN != nil {
			request.Stored = &token.StoredPIN{PIN: key.PIN, File: key.URI.PINFile, Version: key.PINVersion,
				StateDir: stateDir, Wait: limit, Limit: helper.Limit}
			helper.Limit += limit
		}
		return helper.Ask(context.Background(), request)
	}
	return &token.Signer{URI: key.URI, PublicKey: cfg.TLS.Chain[0].PublicKey, Ask: ask}
}
