package proof

import (
	"bytes"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/tls"
	"errors"

	"golang.org/x/crypto/cryptobyte"
)

// Handshake message types (RFC 8446, section 4).
const (
	clientHello         = 1
	serverHello         = 2
	encryptedExtensions = 8
	certificate         = 11
	certificateRequest  = 13
	certificateVerify   = 15
	finished            = 20
	messageHash         = 254
)

const (
	randomSize = 32
	// certificateAuthorities is an extension of the CertificateRequest.
	certificateAuthorities = 47
)

// handshake is what the check needs from a transcript.
type handshake struct {
	random         []byte
	suite          uint16
	asked          bool     // there is a CertificateRequest
	issuers        [][]byte // the names in it
	server, client party
}

// party is one side's Certificate and CertificateVerify.
type party struct {
	leaf      []byte
	digest    []byte // of the transcript up to and including the Certificate
	scheme    tls.SignatureScheme
	signature []byte
}

// A walker steps through a transcript, which must have exactly the messages of
// a full handshake.
type walker struct {
	rest   cryptobyte.String
	seen   []byte
	failed bool
	handshake
}

func parse(transcript []byte) (*handshake, error) {
	w := walker{rest: transcript}
	w.next(clientHello)
	firstHello := len(w.seen)
	w.serverHello()
	if retry := sha256.Sum256([]byte("HelloRetryRequest")); bytes.Equal(w.random, retry[:]) {
		// The first ClientHello counts only by its hash (RFC 8446, 4.4.1).
		digest := w.digest(w.seen[:firstHello])
		w.seen = append(append([]byte{messageHash, 0, 0, byte(len(digest))}, digest...), w.seen[firstHello:]...)
		w.next(clientHello)
		w.serverHello()
	}
	w.next(encryptedExtensions)
	w.asked = bytes.HasPrefix(w.rest, []byte{certificateRequest})
	if w.asked {
		w.certificateRequest()
	}
	w.server = w.party()
	w.next(finished)
	if w.asked {
		w.client = w.party()
	}
	w.next(finished)
	if w.failed || !w.rest.Empty() {
		return nil, errors.New("the transcript is not that of a TLS 1.3 handshake")
	}
	return &w.handshake, nil
}

func (w *walker) require(ok bool) { w.failed = w.failed || !ok }

// next consumes a message, which must be of the wanted type, and returns its body.
func (w *walker) next(want uint8) (body cryptobyte.String) {
	start := w.rest
	var kind uint8
	w.require(w.rest.ReadUint8(&kind) && kind == want && w.rest.ReadUint24LengthPrefixed(&body))
	w.seen = append(w.seen, start[:len(start)-len(w.rest)]...)
	return body
}

func (w *walker) serverHello() {
	body := w.next(serverHello)
	var sessionID cryptobyte.String
	w.require(body.Skip(2) && body.ReadBytes(&w.random, randomSize) &&
		body.ReadUint8LengthPrefixed(&sessionID) && body.ReadUint16(&w.suite))
}

func (w *walker) certificateRequest() {
	body := w.next(certificateRequest)
	var context, extensions cryptobyte.String
	w.require(body.ReadUint8LengthPrefixed(&context) && body.ReadUint16LengthPrefixed(&extensions))
	for !w.failed && !extensions.Empty() {
		var kind uint16
		var data, names, name cryptobyte.String
		w.require(extensions.ReadUint16(&kind) && extensions.ReadUint16LengthPrefixed(&data))
		if kind == certificateAuthorities && data.ReadUint16LengthPrefixed(&names) {
			for names.ReadUint16LengthPrefixed(&name) {
				w.issuers = append(w.issuers, name)
			}
		}
	}
}

// party consumes a Certificate and, unless that is empty, its CertificateVerify.
func (w *walker) party() (p party) {
	body := w.next(certificate)
	var context, entries, leaf, signature cryptobyte.String
	w.require(body.ReadUint8LengthPrefixed(&context) && body.ReadUint24LengthPrefixed(&entries))
	if entries.Empty() {
		return p
	}
	p.digest = w.digest(w.seen)
	body = w.next(certificateVerify)
	w.require(entries.ReadUint24LengthPrefixed(&leaf) && body.ReadUint16((*uint16)(&p.scheme)) &&
		body.ReadUint16LengthPrefixed(&signature) && body.Empty())
	p.leaf, p.signature = leaf, signature
	return p
}

func (w *walker) digest(messages []byte) []byte {
	if w.suite == tls.TLS_AES_256_GCM_SHA384 {
		sum := sha512.Sum384(messages)
		return sum[:]
	}
	sum := sha256.Sum256(messages)
	return sum[:]
}
