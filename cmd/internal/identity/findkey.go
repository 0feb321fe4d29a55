package identity

import (
	"crypto"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"golang.org/x/crypto/ssh"

	"telnetsd/cmd/internal/leaf"
	"telnetsd/conf/pemfile"
	"telnetsd/conf/tokenuri"
)

// maxSearches bounds the certificates of one file whose keys are looked for.
const maxSearches = 8

// sshKeyNames are the files in ~/.ssh that ssh tries when no key is named.
var sshKeyNames = []string{"id_ed25519", "id_ecdsa", "id_rsa", "id_ed25519_sk", "id_ecdsa_sk"}

// findKey completes the certificates with their key. That is the first there is
// of: the key in the file of --identity, the one that --key names, the one beside
// the certificates, the agent's, and one in ssh's default files.
func (s *source) findKey(held *holding) (bundle, error) {
	hasOwn := held.key != nil || holdsKey(held.data)
	switch named := s.flags.key; {
	case named == "" || hasOwn && s.flags.identity != "":
	case tokenuri.Is(named):
		return s.keyFromToken(held)
	default:
		data, err := s.readFile(named)
		if err != nil {
			return bundle{}, err
		}
		return s.keyFromFile(named, data, held)
	}
	switch {
	case held.key != nil:
		return s.pair(held.key, held.place, held.encrypted, held)
	case hasOwn:
		return s.keyFromFile(held.place, held.data, held)
	case held.inToken:
		return s.keyFromToken(held)
	}
	return s.keyFromSSH(held)
}

// keyFromFile takes the key with the best certificate, if the file has several.
func (s *source) keyFromFile(path string, data []byte, held *holding) (bundle, error) {
	blocks := keyBlocks(data)
	if blocks == nil {
		blocks = [][]byte{data}
	}
	var found []bundle
	var faults []error
	for _, block := range blocks {
		own, err := s.openKey(path, block, held)
		if err != nil {
			faults = append(faults, err)
			continue
		}
		found = append(found, own)
		if own.certificate.Leaf == held.best() {
			break
		}
	}
	if len(found) == 0 {
		return bundle{}, faults[0]
	}
	return slices.MinFunc(found, func(a, b bundle) int {
		return leaf.Compare(a.certificate.Leaf, b.certificate.Leaf)
	}), nil
}

// openKey asks for a passphrase only if the agent cannot sign in the key's place.
// A public key names a key of the agent's, as it does for ssh.
func (s *source) openKey(path string, data []byte, held *holding) (bundle, error) {
	wanted := leaf.Candidates(held.certificates)
	public, onlyPublic := publicOfOpenSSH(data), false
	if public == nil {
		public = parsePublicFile(data)
		onlyPublic = public != nil
	}
	if isSecurityKey(public) {
		return bundle{}, fmt.Errorf("%s: %w", path, errSecurityKey)
	}
	if public != nil {
		if wanted = certifiedFor(public, held.certificates); len(wanted) == 0 {
			return bundle{}, misfit(path, held)
		}
	}
	key, _, err := decodeKey(data, noPassphrase)
	encrypted := errors.Is(err, pemfile.ErrEncrypted)
	if encrypted || err != nil && public != nil {
		inAgent, agentErr := agentKey(wanted, s.warnings)
		if agentErr == nil {
			return s.pair(inAgent, path, false, held)
		}
		if onlyPublic {
			return bundle{}, fmt.Errorf("%s is a public key, and %w", path, agentErr)
		}
	}
	if encrypted {
		key, _, err = decodeKey(data, s.asker(path))
	}
	if err != nil {
		return bundle{}, fmt.Errorf("%s: %w", path, err)
	}
	return s.pair(key, path, encrypted, held)
}

// pair is assemble for a key that the file at path holds or names.
func (s *source) pair(key crypto.Signer, path string, encrypted bool, held *holding) (bundle, error) {
	own, ok := assemble(key, held.certificates)
	if !ok {
		return bundle{}, misfit(path, held)
	}
	if _, inAgent := key.(externalKey); inAgent {
		return own, nil
	}
	warnIfShared(s.warnings, "key", path)
	if encrypted && s.flags.addToAgent && !expired(own.certificate.Leaf) {
		if err := addToAgent(own, path); err != nil {
			fmt.Fprintf(s.warnings, "warning: --add-to-agent did not add the key: %v\n", err)
		}
	}
	return own, nil
}

func misfit(keyPath string, held *holding) error {
	return fmt.Errorf("the key in %s fits no certificate in %s; use the pair that was issued together",
		keyPath, held.place)
}

// keyFromSSH looks where ssh would, for the key of each certificate in turn.
func (s *source) keyFromSSH(held *holding) (bundle, error) {
	var agentErr error
	for i, candidate := range leaf.Candidates(held.certificates) {
		if i == maxSearches || i > 0 && leaf.Judge(candidate) >= leaf.OtherPurpose {
			break
		}
		wanted := []*x509.Certificate{candidate}
		key, err := agentKey(wanted, s.warnings)
		if err == nil {
			return s.pair(key, "ssh-agent", false, held)
		}
		if path, data := sshKeyFile(wanted); path != "" {
			return s.keyFromFile(path, data, held)
		}
		if i == 0 {
			agentErr = err
		}
	}
	if errors.Is(agentErr, errAgentRSA) || errors.Is(agentErr, errSecurityKey) {
		return bundle{}, fmt.Errorf("%s: its key is in ssh-agent, but %w", held.place, agentErr)
	}
	return bundle{}, fmt.Errorf("%s: no private key: none is in the file or fits among ~/.ssh/id_*, and %w; use --key",
		held.place, agentErr)
}

// sshKeyFile returns the default key file of ssh that one of the certificates is
// for, or "". It needs no passphrase, so none is asked for a key of no use.
func sshKeyFile(certificates []*x509.Certificate) (path string, data []byte) {
	home, err := os.UserHomeDir()
	if err != nil {
		return "", nil
	}
	for _, name := range sshKeyNames {
		path = filepath.Join(home, ".ssh", name)
		data, _ = pemfile.ReadFile(path)
		blocks := keyBlocks(data)
		if len(blocks) > 0 && len(certifiedFor(publicHalf(path, blocks[0]), certificates)) > 0 {
			return path, data
		}
	}
	return "", nil
}

// publicHalf returns nil if a private key does not show it, and has no .pub file.
func publicHalf(path string, block []byte) ssh.PublicKey {
	if isOpenSSH(block) {
		return publicOfOpenSSH(block)
	}
	if key, err := pemfile.Key(block); err == nil {
		public, _ := ssh.NewPublicKey(key.Public())
		return public
	}
	data, _ := pemfile.ReadFile(path + ".pub")
	return parsePublicFile(data)
}
