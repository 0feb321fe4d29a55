package gateway

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/tls"
	"encoding/binary"
	"encoding/hex"
	"errors"
	"fmt"
	"net"
	"strings"
	"time"

	"golang.org/x/crypto/chacha20poly1305"
	"golang.org/x/crypto/cryptobyte"

	"telnetsd/conf/reason"
	"telnetsd/handler/gateway/internal/proxy"
)

const (
	// maxHandshake bounds all that a client may send before it has finished.
	maxHandshake = 64 << 10

	recordHandshake = 22
	recordEncrypted = 23
	recordHeader    = 5
	messageHeader   = 4
	typeFinished    = 20
)

// A tap keeps the bytes of the handshake, because crypto/tls does not give out
// the transcript that the monitor wants to see.
type tap struct {
	net.Conn
	*recording // nil once the handshake is over
}

type recording struct {
	in, out     []byte
	secrets     keyLog
	lastWrite   time.Time
	beforeWrite func()
}

func (t *tap) Read(p []byte) (int, error) {
	if t.recording == nil {
		return t.Conn.Read(p)
	}
	room := maxHandshake - len(t.in)
	if room == 0 {
		return 0, reason.HandshakeFailed.Errorf("the client's handshake is larger than %d KiB", maxHandshake>>10)
	}
	n, err := t.Conn.Read(p[:min(len(p), room)])
	t.in = append(t.in, p[:n]...)
	if proxy.Begins(t.in) {
		return 0, reason.NotTLS.Errorf("the connection begins with a PROXY header where none is due; " +
			"if it comes from your balancer, add its address to proxy_from, and have it send one header only")
	}
	// crypto/tls would wait for five bytes, and a Telnet client may send three.
	if n > 0 && t.in[0] != recordHandshake {
		return 0, reason.NotTLS.Errorf("the client does not speak TLS; use telnets, or telnet through stunnel or socat")
	}
	return n, err
}

func (t *tap) Write(p []byte) (int, error) {
	if t.recording != nil {
		t.out, t.lastWrite = append(t.out, p...), time.Now()
		if t.beforeWrite != nil {
			t.beforeWrite()
		}
	}
	return t.Conn.Write(p)
}

// SetWriteDeadline keeps crypto/tls from giving close_notify only five seconds.
// The gateway sets its own deadlines on the socket.
func (*tap) SetWriteDeadline(time.Time) error { return nil }

// keyLog collects the secrets that crypto/tls writes in the NSS key log format.
type keyLog map[string][]byte

func (k keyLog) Write(line []byte) (int, error) {
	fields := strings.Fields(string(line))
	if len(fields) != 3 {
		return 0, errors.New("unexpected key log line")
	}
	secret, err := hex.DecodeString(fields[2])
	k[fields[0]] = secret
	return len(line), err
}

// transcript returns the handshake messages of both sides in the order in which
// they were sent.
func (r *recording) transcript(state tls.ConnectionState) ([]byte, error) {
	client, err := messages(r.in, state.CipherSuite, r.secrets["CLIENT_HANDSHAKE_TRAFFIC_SECRET"])
	if err != nil {
		return nil, fmt.Errorf("the client's flight: %w", err)
	}
	server, err := messages(r.out, state.CipherSuite, r.secrets["SERVER_HANDSHAKE_TRAFFIC_SECRET"])
	if err != nil {
		return nil, fmt.Errorf("the server's flight: %w", err)
	}
	ordered := [][]byte{client[0]}
	client = client[1:]
	if state.HelloRetryRequest {
		ordered = append(ordered, server[0], client[0])
		server, client = server[1:], client[1:]
	}
	return bytes.Join(append(append(ordered, server...), client...), nil), nil
}

// messages opens one side's records and cuts them into messages, up to and
// including Finished. Records and messages need not line up.
func messages(wire cryptobyte.String, suite uint16, secret []byte) ([][]byte, error) {
	open, err := recordOpener(suite, secret)
	if err != nil {
		return nil, err
	}
	var result [][]byte
	var plain []byte
	for {
		start := wire
		var body cryptobyte.String
		if !wire.Skip(recordHeader-2) || !wire.ReadUint16LengthPrefixed(&body) {
			return nil, errors.New("it has no Finished")
		}
		kind := start[0]
		if kind == recordEncrypted {
			if body, kind, err = open(start[:recordHeader], body); err != nil {
				return nil, err
			}
		}
		if kind == recordHandshake {
			plain = append(plain, body...)
		}
		for len(plain) >= messageHeader {
			size := messageHeader + int(binary.BigEndian.Uint32(plain)&0xffffff)
			if size > len(plain) {
				break
			}
			result = append(result, plain[:size])
			if plain[0] == typeFinished {
				return result, nil
			}
			plain = plain[size:]
		}
	}
}

// recordOpener decrypts successive records (RFC 8446, sections 5.2 and 7.3).
func recordOpener(suite uint16, secret []byte) (func(header, body []byte) ([]byte, byte, error), error) {
	hash, keySize := sha256.New, 32
	switch suite {
	case tls.TLS_AES_128_GCM_SHA256:
		keySize = 16
	case tls.TLS_AES_256_GCM_SHA384:
		hash = sha512.New384
	}
	expand := func(label string, size int) ([]byte, error) {
		label = "tls13 " + label
		return hkdf.Expand(hash, secret, string([]byte{0, byte(size), byte(len(label))})+label+"\x00", size)
	}
	key, keyErr := expand("key", keySize)
	iv, ivErr := expand("iv", 12)
	aead, err := newAEAD(suite, key)
	var sequence uint64
	return func(header, body []byte) ([]byte, byte, error) {
		nonce := binary.BigEndian.AppendUint64(iv[:4:4], binary.BigEndian.Uint64(iv[4:])^sequence)
		sequence++
		inner, err := aead.Open(nil, nonce, body, header)
		inner = bytes.TrimRight(inner, "\x00")
		if err != nil || len(inner) == 0 {
			return nil, 0, errors.New("a record does not decrypt")
		}
		return inner[:len(inner)-1], inner[len(inner)-1], nil
	}, errors.Join(keyErr, ivErr, err)
}

func newAEAD(suite uint16, key []byte) (cipher.AEAD, error) {
	if suite == tls.TLS_CHACHA20_POLY1305_SHA256 {
		return chacha20poly1305.New(key)
	}
	block, err := aes.NewCipher(key)
	if err != nil {
		return nil, err
	}
	return cipher.NewGCM(block)
}
