package identity

import (
	"cmp"
	"context"
	"crypto"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
	"io"
	"math"
	"math/big"
	"net"
	"os"
	"runtime"
	"slices"
	"strings"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/crypto/ssh/agent"

	"telnetsd/cmd/internal/leaf"
)

// agentLimit bounds a request to ssh-agent that no handshake waits for.
const agentLimit = 10 * time.Second

// windowsPipes begins the name of a named pipe, on which Windows's own agent listens.
const windowsPipes = `\\.\pipe\`

var (
	errNoAgent    = errors.New("SSH_AUTH_SOCK is not set, so there is no ssh-agent")
	errNotInAgent = errors.New("ssh-agent does not hold the key")
	errAgentRSA   = errors.New(
		"an agent cannot make TLS 1.3's RSA signatures; name the key's file with --key, or use an Ed25519 or ECDSA key")
)

// callAgent makes requests on a new connection to the agent, within limit.
func callAgent(ctx context.Context, limit time.Duration, call func(agent.Agent) error) error {
	ctx, cancel := context.WithTimeout(ctx, limit)
	defer cancel()
	conn, err := dialAgent(ctx)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer context.AfterFunc(ctx, func() { _ = conn.Close() })()
	// Without a Close, the library reads only after it has written, as a Windows pipe requires.
	err = call(agent.NewClient(struct{ io.ReadWriter }{conn}))
	if err != nil && ctx.Err() != nil {
		return fmt.Errorf("ssh-agent did not answer in time (at most %s)", limit)
	}
	return err
}

func dialAgent(ctx context.Context) (conn io.ReadWriteCloser, err error) {
	path := os.Getenv("SSH_AUTH_SOCK")
	if runtime.GOOS == "windows" {
		path = cmp.Or(path, windowsPipes+"openssh-ssh-agent")
	}
	switch {
	case path == "":
		return nil, errNoAgent
	case strings.HasPrefix(path, windowsPipes):
		conn, err = os.OpenFile(path, os.O_RDWR, 0)
	default:
		conn, err = new(net.Dialer).DialContext(ctx, "unix", path)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot reach ssh-agent (%w)", err)
	}
	return conn, nil
}

// agentKey returns the agent's key for the best of the certificates that it has one for.
func agentKey(certificates []*x509.Certificate, messages io.Writer) (crypto.Signer, error) {
	var listed []*agent.Key
	err := callAgent(context.Background(), agentLimit, func(a agent.Agent) (err error) {
		listed, err = a.List()
		return err
	})
	if err != nil {
		return nil, err
	}
	missing := errNotInAgent
	for _, certificate := range slices.SortedStableFunc(slices.Values(certificates), leaf.Compare) {
		_, isRSA := certificate.PublicKey.(*rsa.PublicKey)
		for _, entry := range listed {
			key, _ := ssh.ParsePublicKey(entry.Blob)
			switch {
			case len(certifiedFor(key, []*x509.Certificate{certificate})) == 0:
			case isSecurityKey(key):
				missing = errSecurityKey
			case isRSA:
				missing = errAgentRSA
			default:
				const request = "waiting for ssh-agent: if it asks, confirm or touch the key"
				return newExternalKey(certificate.PublicKey, agentSigner(key, certificate), request, messages), nil
			}
		}
	}
	return nil, missing
}

// agentSigner relies on ssh and TLS 1.3 pairing each curve with the same hash.
func agentSigner(key ssh.PublicKey, certificate *x509.Certificate) signFunc {
	return func(ctx context.Context, message []byte, _ crypto.SignerOpts) ([]byte, error) {
		var signature *ssh.Signature
		err := callAgent(ctx, limitWithin(ctx, agentLimit), func(a agent.Agent) (err error) {
			if signature, err = a.Sign(key, message); err != nil {
				return errors.New("ssh-agent refused to sign; it may be locked, or have lost the key: see ssh-add -l")
			}
			return nil
		})
		if err != nil {
			return nil, err
		}
		if _, raw := certificate.PublicKey.(ed25519.PublicKey); raw {
			return signature.Blob, nil
		}
		var pair struct{ R, S *big.Int }
		if err := ssh.Unmarshal(signature.Blob, &pair); err != nil {
			return nil, fmt.Errorf("ssh-agent returned a malformed signature: %w", err)
		}
		return asn1.Marshal(pair)
	}
}

// addToAgent gives the agent a key until its certificate expires.
func addToAgent(own bundle, comment string) error {
	if _, isRSA := own.certificate.PrivateKey.(*rsa.PrivateKey); isRSA {
		return errAgentRSA
	}
	// To the agent, a lifetime of zero is for ever.
	seconds := min(max(time.Until(own.certificate.Leaf.NotAfter).Seconds(), 1), math.MaxInt32)
	return callAgent(context.Background(), agentLimit, func(a agent.Agent) error {
		return a.Add(agent.AddedKey{
			PrivateKey: own.certificate.PrivateKey, Comment: comment, LifetimeSecs: uint32(seconds),
		})
	})
}
