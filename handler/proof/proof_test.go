package proof

import (
	"bytes"
	"crypto"
	"crypto/ed25519"
	"crypto/sha256"
	"crypto/tls"
	"crypto/x509"
	"slices"
	"strings"
	"testing"
)

// A script writes a transcript by hand, so that one thing at a time can be wrong.
// The black-box tests bring real ones.
type script struct {
	random, serverLeaf, clientLeaf []byte
	suite                          uint16
	scheme                         tls.SignatureScheme
	clientKey                      ed25519.PrivateKey
	serverSign                     func([]byte) []byte
	extension                      byte // the one that holds the challenge
	unasked                        bool // there is no CertificateRequest
}

func key(seed byte) ed25519.PrivateKey {
	return ed25519.NewKeyFromSeed(bytes.Repeat([]byte{seed}, ed25519.SeedSize))
}

func honest(t testing.TB) (*Witness, *x509.Certificate, script) {
	w := New([]byte("server"), key(1), false)
	w.Random = bytes.Repeat([]byte{7}, randomSize) // fuzzing needs the same seed in every process
	client := &x509.Certificate{Raw: []byte("client"), PublicKey: key(2).Public()}
	return w, client, script{w.Random, w.leaf, client.Raw, tls.TLS_AES_128_GCM_SHA256, tls.Ed25519, key(2), func(message []byte) []byte {
		signature, err := w.Sign(0, message)
		if err != nil {
			t.Fatal(err)
		}
		return signature
	}, certificateAuthorities, false}
}

func (s script) transcript() (out []byte) {
	sized := func(body []byte) []byte { return append([]byte{0, byte(len(body) >> 8), byte(len(body))}, body...) }
	add := func(kind byte, body ...[]byte) { out = append(append(out, kind), sized(slices.Concat(body...))...) }
	party := func(role string, leaf []byte, sign func([]byte) []byte) {
		if leaf == nil {
			add(certificate, []byte{0}, sized(nil))
		} else {
			add(certificate, []byte{0}, sized(append(sized(leaf), 0, 0)))
			digest := sha256.Sum256(out)
			add(certificateVerify, []byte{byte(s.scheme >> 8), byte(s.scheme)}, sized(sign(signedContent(role, digest[:])))[1:])
		}
		add(finished)
	}
	add(clientHello, []byte("hello"))
	add(serverHello, []byte{3, 3}, bytes.Repeat([]byte{7}, randomSize), []byte{0, byte(s.suite >> 8), byte(s.suite)})
	add(encryptedExtensions)
	short := func(body ...[]byte) []byte { return sized(slices.Concat(body...))[1:] }
	names := short(short([]byte("a CA")), short(Challenge(s.random)))
	if !s.unasked {
		add(certificateRequest, []byte{0}, short([]byte{0, 5, 0, 0, 0, s.extension}, short(names)))
	}
	party("server", s.serverLeaf, s.serverSign)
	if s.unasked && s.clientLeaf == nil {
		add(finished)
		return out
	}
	party("client", s.clientLeaf, func(message []byte) []byte { return ed25519.Sign(s.clientKey, message) })
	return out
}

func TestEachBindingIsChecked(t *testing.T) {
	for says, spoil := range map[string]func(*script){
		"":                             func(*script) {},
		"another connection":           func(s *script) { s.random = make([]byte, randomSize) },
		"from another connection":      func(s *script) { s.extension = 48 },
		"not that of a TLS 1.3":        func(s *script) { s.unasked = true },
		"holds another client's":       func(s *script) { s.unasked, s.clientLeaf = true, nil },
		"is not allowed":               func(s *script) { s.suite = tls.TLS_AES_256_GCM_SHA384 },
		"another server's certificate": func(s *script) { s.serverLeaf = []byte("other") },
		"another client's certificate": func(s *script) { s.clientLeaf = nil },
		"signature is wrong":           func(s *script) { s.clientKey = key(3) },
		"does not fit":                 func(s *script) { s.scheme = tls.PKCS1WithSHA256 },
		"another server's signature": func(s *script) {
			sign := s.serverSign
			s.serverSign = func(message []byte) []byte { sign(message); return ed25519.Sign(key(3), message) }
		},
		"made for another transcript": func(s *script) {
			sign := s.serverSign
			s.serverSign = func([]byte) []byte { return sign(signedContent("server", make([]byte, sha256.Size))) }
		},
	} {
		w, client, s := honest(t)
		spoil(&s)
		if _, err := w.Check(s.transcript(), client); (err == nil) != (says == "") || (err != nil && !strings.Contains(err.Error(), says)) {
			t.Errorf("got %v, want %q", err, says)
		}
	}
}

func TestAnonymousMeansNoCertificate(t *testing.T) {
	for _, leaf := range [][]byte{nil, []byte("client")} {
		w, _, s := honest(t)
		s.clientLeaf = leaf
		if _, err := w.Check(s.transcript(), nil); (err == nil) != (leaf == nil) {
			t.Errorf("with leaf %q: %v", leaf, err)
		}
	}
}

func TestSignsOneServerCertificateVerify(t *testing.T) {
	digest := make([]byte, sha256.Size)
	good := signedContent("server", digest)
	for _, bad := range [][]byte{nil, digest, signedContent("client", digest), signedContent("server", digest[1:]), append(bytes.Clone(good), 0)} {
		if _, err := New(nil, key(1), false).Sign(0, bad); err == nil {
			t.Errorf("signed %q", bad)
		}
	}
	if _, err := New(nil, key(1), false).Sign(crypto.SHA1, good); err == nil {
		t.Error("signed with a hash of the gateway's choosing")
	}
	w := New(nil, key(1), false)
	if signature, err := w.Sign(0, good); err != nil || !bytes.Equal(signature, ed25519.Sign(key(1), good)) {
		t.Errorf("the first signature: %v", err)
	}
	if _, err := w.Sign(0, good); err == nil {
		t.Error("signed twice")
	}
}

func FuzzCheck(f *testing.F) {
	w, client, s := honest(f)
	good := s.transcript()
	retry := sha256.Sum256([]byte("HelloRetryRequest"))
	f.Add(good)
	f.Add(append(bytes.Replace(good[:50], w.Random, retry[:], 1), good...))
	f.Fuzz(func(t *testing.T, transcript []byte) {
		// The client's Finished is the one message that no signature covers.
		if _, err := w.Check(transcript, client); err == nil && !bytes.HasPrefix(transcript, good[:len(good)-3]) {
			t.Errorf("accepted % x", transcript)
		}
	})
}
