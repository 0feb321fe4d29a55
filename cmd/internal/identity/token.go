package identity

import (
	"bytes"
	"cmp"
	"context"
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
	"time"

	"telnetsd/cmd/internal/cli"
	"telnetsd/cmd/internal/leaf"
	"telnetsd/conf/libexec"
	"telnetsd/conf/tokenuri"
	"telnetsd/handler/token"
)

// tokenLimit bounds a request to a token that no handshake waits for.
const tokenLimit = 15 * time.Second

// pinHolder makes a program's requests to its token, one at a time, and stops
// presenting a PIN that the token has refused.
type pinHolder struct {
	helper   token.Helper
	pinFile  string
	warnings io.Writer

	mu      sync.Mutex
	pin     string
	caution token.Caution
	refusal error
}

// openToken returns the URIs of the certificate and the key, either of which is
// nil if that is in a file. It sets s.token the first time.
func (s *source) openToken() (certURI, keyURI *tokenuri.URI, err error) {
	certURI, keyURI, err = parseURIs(s.place, cmp.Or(s.flags.key, s.place))
	if err == nil && s.token == nil {
		s.token, err = newPINHolder(cmp.Or(keyURI, certURI), s.flags.passphraseFile, s.warnings)
	}
	return certURI, keyURI, err
}

func (s *source) certificatesFromToken() (*holding, error) {
	uri, _, err := s.openToken()
	if err != nil {
		return nil, err
	}
	held := &holding{place: "the token", inToken: true}
	held.certificates, held.id, err = s.token.certificates(uri)
	if err != nil {
		return nil, err
	}
	return held, nil
}

// keyFromToken tries the PIN, so that a wrong one costs no connection.
func (s *source) keyFromToken(held *holding) (bundle, error) {
	_, uri, err := s.openToken()
	if err != nil {
		return bundle{}, err
	}
	// A card often labels a certificate and its key differently, but gives them one id.
	if cmp.Or(s.flags.key, s.place) == s.place && len(held.id) > 0 {
		uri = uri.WithID(held.id)
	}
	if _, err := s.token.askWithPIN(token.NewRequest(token.FindKey, uri)); err != nil {
		return bundle{}, err
	}
	own, ok := assemble(s.token.key(uri, held.best().PublicKey), held.certificates)
	if !ok {
		return bundle{}, errors.New("the certificate's key is of an unsupported type; use Ed25519, ECDSA or RSA")
	}
	return own, nil
}

// parseURIs returns nil for a source that is a file. Either URI may leave the
// module and the PIN to the other. If neither names a module, p11-kit's are tried.
func parseURIs(certSource, keySource string) (certURI, keyURI *tokenuri.URI, _ error) {
	folder, _ := os.Getwd()
	var uris [2]*tokenuri.URI
	var shared tokenuri.URI
	for i, source := range []string{keySource, certSource} {
		if !tokenuri.Is(source) {
			continue
		}
		uri, err := tokenuri.Parse(source, folder)
		if err != nil {
			return nil, nil, fmt.Errorf("pkcs11: %w", err)
		}
		uris[i], shared.Module = uri, cmp.Or(shared.Module, uri.Module)
		if shared.PIN == "" && shared.PINFile == "" {
			shared.PIN, shared.PINFile = uri.PIN, uri.PINFile
		}
	}
	for _, uri := range uris {
		if uri != nil {
			uri.Module = cmp.Or(uri.Module, shared.Module, token.P11Kit)
			uri.PIN, uri.PINFile = shared.PIN, shared.PINFile
		}
	}
	return uris[1], uris[0], nil
}

func newPINHolder(uri *tokenuri.URI, passphraseFile string, warnings io.Writer) (*pinHolder, error) {
	path, err := libexec.Find(token.HelperName)
	if err != nil {
		return nil, err
	}
	if uri.PIN != "" {
		fmt.Fprintln(warnings, "warning: other users can see pin-value in the process list; use pin-source=file:PATH")
	}
	return &pinHolder{
		helper:   token.Helper{Path: path, Limit: tokenLimit},
		pinFile:  cmp.Or(uri.PINFile, passphraseFile),
		warnings: warnings,
		pin:      uri.PIN,
	}, nil
}

func (h *pinHolder) key(uri *tokenuri.URI, public crypto.PublicKey) externalKey {
	sign := func(ctx context.Context, message []byte, options crypto.SignerOpts) ([]byte, error) {
		ask := func(request token.Request) (token.Reply, error) { return h.ask(ctx, request) }
		return crypto.SignMessage(&token.Signer{URI: uri, PublicKey: public, Ask: ask}, nil, message, options)
	}
	return newExternalKey(public, sign, "waiting for the token: if it blinks, touch the key", h.warnings)
}

func (h *pinHolder) ask(ctx context.Context, request token.Request) (token.Reply, error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	if err := cmp.Or(h.refusal, ctx.Err()); err != nil {
		return token.Reply{}, err
	}
	request.PIN, request.Caution = []byte(h.pin), h.caution
	helper := h.helper
	helper.Limit = limitWithin(ctx, helper.Limit)
	reply, err := helper.Ask(ctx, request)
	switch {
	case h.pin == "":
	case reply.Verdict == token.PINRefused:
		h.refusal = fmt.Errorf("%w; it is not tried again, because a few wrong ones lock the token", err)
		err = h.refusal
	case reply.Verdict == token.PINInDoubt:
		h.caution = token.NoAttemptAfterFailure
	case reply.Verdict == token.PINAccepted:
		h.caution = token.KeepLastAttempt
	}
	return reply, err
}

// askWithPIN gets the PIN if the token turns out to need it. It is for the time
// before the first connection, when the terminal is still free.
func (h *pinHolder) askWithPIN(request token.Request) (token.Reply, error) {
	if h.pin == "" && h.pinFile != "" && request.Job == token.FindKey {
		if err := h.readPIN(token.Reply{}); err != nil {
			return token.Reply{}, fmt.Errorf("%s: %w", request.URI, err)
		}
	}
	reply, err := h.ask(context.Background(), request)
	if reply.Verdict == token.PINMissing {
		err = h.readPIN(reply)
		if err == nil {
			reply, err = h.ask(context.Background(), request)
		}
	}
	if err != nil {
		return reply, fmt.Errorf("%s: %w", request.URI, err)
	}
	return reply, nil
}

func (h *pinHolder) readPIN(state token.Reply) (err error) {
	h.mu.Lock()
	defer h.mu.Unlock()
	prompt := fmt.Sprintf("PIN for token %q: ", state.Label)
	if state.LastAttempt {
		prompt = fmt.Sprintf("PIN for token %q (one more wrong PIN locks it): ", state.Label)
	}
	h.pin, err = cli.Secret(h.pinFile, prompt, passphraseFlag+", or pin-source=file:PATH in the URI")
	switch {
	case err != nil:
		return fmt.Errorf("cannot get the PIN: %w", err)
	case h.pin == "":
		return errors.New("the PIN is empty, so it was not tried")
	case h.pinFile == "":
		h.caution = token.AnyAttempt
	default:
		warnIfShared(h.warnings, "PIN", h.pinFile)
	}
	return nil
}

// certificates returns the certificate that uri names, its issuers as far as
// the token has them, and its id. The token's other CAs are left out, because
// whatever comes with an identity is trusted to vouch for servers.
func (h *pinHolder) certificates(uri *tokenuri.URI) (chain []*x509.Certificate, id []byte, _ error) {
	reply, err := h.askWithPIN(token.NewRequest(token.FindCertificate, uri))
	if err != nil {
		return nil, nil, err
	}
	var rest []*x509.Certificate
	for i, der := range reply.Certificates {
		certificate, err := x509.ParseCertificate(der)
		if err == nil {
			rest = append(rest, certificate)
		} else if i == 0 {
			return nil, nil, fmt.Errorf("%s: the certificate is malformed: %w", uri, err)
		}
	}
	if len(rest) == 0 {
		return nil, nil, fmt.Errorf("%s: the token returned no certificate", uri)
	}
	slices.SortStableFunc(rest[1:], leaf.Compare) // A renewed issuer comes before the one that it replaces.
	for next := 0; next >= 0; {
		last := rest[next]
		chain, rest = append(chain, last), slices.Delete(rest, next, next+1)
		next = slices.IndexFunc(rest, func(c *x509.Certificate) bool {
			return bytes.Equal(c.RawSubject, last.RawIssuer) && last.CheckSignatureFrom(c) == nil
		})
	}
	return chain, reply.ID, nil
}
