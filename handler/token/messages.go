// Package token uses a key in a PKCS#11 token without loading the token's
// module: each request runs telnets-pkcs11, which loads it, answers and exits.
// The server, telnetsctl and the clients share it. It is not a public API.
package token

import (
	"crypto"
	"time"
)

// HelperName is the program that loads modules.
const HelperName = "telnets-pkcs11"

// P11Kit is the Module of a Request that stands for all the modules in p11-kit's list.
const P11Kit = "p11-kit"

// MaxMessage bounds a Request and a Reply, each of which is one JSON value.
const MaxMessage = 1 << 20

// Job is what a Request asks for.
type Job string

// The helper's jobs. Those that begin with Sign use the mechanism of that name.
const (
	FindKey         Job = "find-key"
	FindCertificate Job = "find-certificate"
	SignEdDSA       Job = "sign-eddsa"
	SignECDSA       Job = "sign-ecdsa"
	SignPSS         Job = "sign-pss"
)

// Caution says which of a token's remaining attempts a PIN may use up.
type Caution int

const (
	// KeepLastAttempt is for a PIN from a file, which must never lock the token.
	KeepLastAttempt Caution = iota
	// AnyAttempt is for a PIN that a person has just typed.
	AnyAttempt
	// NoAttemptAfterFailure is for a PIN whose last attempt got no verdict. If
	// the token has counted a failure, it is taken to be that attempt's.
	NoAttemptAfterFailure
)

// Request comes on the helper's standard input, which must then stay open: its
// end tells the helper that nobody waits for the Reply any more.
type Request struct {
	Job     Job
	Module  string
	URI     string // without a query
	PIN     []byte // empty when none is known
	Caution Caution
	Hash    crypto.Hash // for SignPSS
	Data    []byte      // a digest, or for SignEdDSA the message
	// Stored stands in for PIN and Caution. A helper that does not know it finds no PIN to try.
	Stored *StoredPIN `json:",omitempty"`
}

// StoredPIN is the server's PIN, which every connection would present. The helpers take
// turns with it, and keep marks in StateDir so that none presents one that has been refused.
type StoredPIN struct {
	PIN           []byte
	File, Version string // as in conf.Token
	StateDir      string
	Wait, Limit   time.Duration // for the turn, and then for the token
}

// Verdict is what became of the PIN.
type Verdict string

// The verdicts. Only after the last two can the token have counted a failure.
const (
	PINUntried  Verdict = ""
	PINMissing  Verdict = "missing" // the token wants one, and the request had none
	PINAccepted Verdict = "accepted"
	PINRefused  Verdict = "refused"
	PINInDoubt  Verdict = "in-doubt"
)

// Reply is the helper's answer, on its standard output.
type Reply struct {
	Fault   string // the cause and the cure; "" for success
	Verdict Verdict
	// Label is the token's label. LastAttempt means that one more wrong PIN locks it.
	Label       string
	LastAttempt bool

	Signature []byte // as TLS encodes it
	// Certificates holds the one that was asked for and then the token's others.
	// ID is the id of the first one, which is also the id of its key.
	Certificates [][]byte
	ID           []byte
}
