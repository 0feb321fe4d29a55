package client_test

import (
	"bytes"
	"crypto/tls"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"testing"

	. "telnetsd/tests/client/scripted" //nolint:revive // wire bytes read best unqualified
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// keyring is a folder of credentials, and a server that greets the holder of a
// certificate by name. Its CA is an intermediate, which the client must send.
type keyring struct {
	*kit.Dir
	alice   *pki.Cert
	address string
}

func newKeyring(t *testing.T, options ...pki.Option) keyring {
	ca := pki.NewCA("ca")
	config := TLS(ca.Server())
	config.ClientAuth, config.ClientCAs = tls.RequireAndVerifyClientCert, ca.Pool()
	server := Listen(t, config).Serve(func(p *Peer) {
		p.Say(p.Conn.(*tls.Conn).ConnectionState().PeerCertificates[0].Subject.CommonName + ", ")
		greet(p)
	})
	k := keyring{kit.NewDir(t), ca.Intermediate("people").Client("alice", options...), server.Address}
	k.Write("ca.crt", ca.PEM())
	k.Write("alice.crt", k.alice.ChainPEM())
	k.Write("alice.key", k.alice.KeyPEM())
	k.Write("right", []byte("sésame ouvre\n"))
	k.Write("wrong", []byte("nope\n"))
	return k
}

func (k keyring) openssl(t *testing.T, args string) {
	t.Helper()
	if _, err := exec.LookPath("openssl"); err != nil {
		t.Skip(err)
	}
	finish(t, k.Command("openssl", strings.Fields(args)...), "").exits(0)
}

func (k keyring) connect(t *testing.T, args string) result {
	t.Helper()
	return run(t, k.Dir, append(strings.Fields(args), k.address)...)
}

const separateFiles = "--ca ca.crt --cert alice.crt --key "

func TestIdentityFilesAsPeopleSaveThem(t *testing.T) {
	t.Parallel()
	k := newKeyring(t)
	clean := k.alice.IdentityPEM()
	for name, data := range map[string][]byte{
		"clean":        clean,
		"CA first":     slices.Concat(k.alice.Root().PEM(), k.alice.Parent.PEM(), k.alice.PEM(), k.alice.KeyPEM()),
		"from Windows": slices.Concat([]byte("\ufeffBag Attributes\r\n"), bytes.ReplaceAll(clean, []byte("\n"), []byte("\r\n"))),
	} {
		t.Run(name, func(t *testing.T) {
			k.Write("alice.pem", data)
			k.connect(t, "--identity alice.pem").exits(exitOK).prints("alice, hello")
		})
	}
	k.connect(t, separateFiles+"alice.key").exits(exitOK).prints("alice, hello")
}

func TestDefaultIdentity(t *testing.T) {
	t.Parallel()
	k := newKeyring(t)
	k.Write(".config/telnets/identity.pem", k.alice.IdentityPEM())
	k.connect(t, "").exits(exitOK).prints("alice, hello")
}

func TestUnusableIdentityNamesTheCause(t *testing.T) {
	t.Parallel()
	k := newKeyring(t)
	k.Write("bob.key", k.alice.Parent.Client("bob").KeyPEM())
	k.connect(t, separateFiles+"bob.key").exits(exitUsage, "bob.key fits no certificate in alice.crt")
	k.connect(t, "-i alice.crt").exits(exitUsage, "alice.crt: no private key")
	k.connect(t, "-i alice.key").exits(exitUsage, "alice.key: no certificate")
	k.connect(t, "--ca right").exits(exitUsage, "right: no certificate")

	kit.Check(t, syscall.Chmod(k.Path("alice.key"), 0o644))
	k.connect(t, separateFiles+"alice.key").exits(exitOK, "chmod 600 alice.key")
}

func TestEncryptedKeysFromOpenSSL(t *testing.T) {
	t.Parallel()
	k := newKeyring(t, pki.WithKey(pki.P256))
	for _, how := range []string{
		"pkcs8 -topk8",
		"pkcs8 -topk8 -outform DER",
		"pkcs8 -topk8 -v2 aes128 -v2prf hmacWithSHA1",
		"pkcs8 -topk8 -v2 des3 -v2prf hmacWithSHA512",
		"pkcs8 -topk8 -scrypt",
		"pkey -traditional -aes256",
	} {
		t.Run(how, func(t *testing.T) {
			k.openssl(t, how+" -in alice.key -out locked.key -passout file:right")
			k.connect(t, separateFiles+"locked.key --passphrase-file right").exits(exitOK).prints("alice, hello")
			k.connect(t, separateFiles+"locked.key --passphrase-file wrong").exits(exitUsage, "wrong passphrase")
			k.connect(t, separateFiles+"locked.key").exits(exitUsage, "encrypted", "--passphrase-file")
		})
	}
	k.openssl(t, "pkcs8 -topk8 -v1 PBE-SHA1-3DES -in alice.key -out locked.key -passout file:right")
	k.connect(t, separateFiles+"locked.key --passphrase-file right").exits(exitUsage, "convert it with")
}

func TestPKCS12FromOpenSSL(t *testing.T) {
	t.Parallel()
	k := newKeyring(t)
	const export = "pkcs12 -export -in alice.crt -inkey alice.key -certfile ca.crt -out alice.p12 -passout "
	k.openssl(t, export+"pass:")
	k.connect(t, "-i alice.p12").exits(exitOK).prints("alice, hello")

	k.openssl(t, export+"file:right")
	k.Write("right", []byte("\ufeffsésame ouvre\r\n"))
	k.connect(t, "-i alice.p12 --passphrase-file right").exits(exitOK).prints("alice, hello")
	for secret, message := range map[string]string{
		"nope\n":           "wrong passphrase",
		"sésame ouvre \n":  "the space around the secret",
		"\nsésame ouvre\n": "first line",
		"":                 "is empty",
	} {
		k.Write("wrong", []byte(secret))
		k.connect(t, "-i alice.p12 --passphrase-file wrong").exits(exitUsage, message)
	}
}

func TestPassphraseIsAskedWithoutEcho(t *testing.T) {
	t.Parallel()
	k := newKeyring(t)
	k.openssl(t, "pkcs8 -topk8 -in alice.key -out locked.key -passout file:right")
	ask := func() *kit.Program {
		program := kit.SpawnOnPTY(t, telnets(t, k.Dir, strings.Fields(separateFiles+"locked.key "+k.address)...))
		program.Expect("Passphrase for locked.key: ")
		kit.Eventually(t, "echo to go off", func() bool { return !echoes(program) })
		return program
	}

	program := ask()
	program.Send("sésame ouvre\r")
	if shown := program.Expect("alice, hello"); strings.Contains(shown, "ouvre") {
		t.Errorf("the terminal showed %q", shown)
	}

	program = ask()
	program.Send("\x03")
	if status := program.Wait(); status != 128+int(syscall.SIGINT) || !echoes(program) {
		t.Errorf("after Ctrl-C: status %d, echo %v", status, echoes(program))
	}
}
