package identity

import (
	"cmp"
	"context"
	"crypto"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"
)

const (
	// touchDelay is how long a signature may take before the user is asked to touch the key.
	touchDelay = time.Second
	// blameWindow is how long after a slow signature a hang-up is put down to it.
	blameWindow = 5 * time.Second
)

// signFunc signs a whole message, and gives up before the context's deadline.
type signFunc func(ctx context.Context, message []byte, options crypto.SignerOpts) ([]byte, error)

// externalKey is a crypto.MessageSigner whose private key is in a token or an
// agent, either of which may wait for a person.
type externalKey struct {
	public   crypto.PublicKey
	sign     signFunc
	request  string // what the user is told when a signature is slow
	messages io.Writer
	latest   *atomic.Pointer[timing]

	handshake context.Context // set in the copy that one handshake uses
}

// timing is when a signature was asked for, and when it came.
type timing struct{ began, ended time.Time }

func newExternalKey(public crypto.PublicKey, sign signFunc, request string, messages io.Writer) externalKey {
	return externalKey{
		public: public, sign: sign, request: request, messages: messages, latest: new(atomic.Pointer[timing]),
	}
}

// Public returns the certificate's key.
func (k externalKey) Public() crypto.PublicKey { return k.public }

// Sign fails, because an agent cannot sign a digest. crypto/tls prefers SignMessage.
func (k externalKey) Sign(io.Reader, []byte, crypto.SignerOpts) ([]byte, error) {
	return nil, errors.ErrUnsupported
}

// SignMessage signs, and asks for a touch if that takes long.
func (k externalKey) SignMessage(_ io.Reader, message []byte, options crypto.SignerOpts) ([]byte, error) {
	defer time.AfterFunc(touchDelay, func() { fmt.Fprintln(k.messages, k.request) }).Stop()
	began := time.Now()
	signature, err := k.sign(cmp.Or(k.handshake, context.Background()), message, options)
	k.latest.Store(&timing{began, time.Now()})
	return signature, err
}

// SlowSignature returns the time that a slow signature has just taken, or zero.
// It serves remote.Diagnose.
func (k externalKey) SlowSignature() time.Duration {
	latest := k.latest.Load()
	if latest == nil || time.Since(latest.ended) > blameWindow || latest.ended.Sub(latest.began) < touchDelay {
		return 0
	}
	return latest.ended.Sub(latest.began)
}

// limitWithin returns the time that a request may take: most of what the context
// has left, or otherwise if it has no deadline. Giving up before the handshake
// does keeps the server from getting the blame.
func limitWithin(ctx context.Context, otherwise time.Duration) time.Duration {
	if deadline, bounded := ctx.Deadline(); bounded {
		return (time.Until(deadline) * 9 / 10).Round(time.Millisecond)
	}
	return otherwise
}
