package keys_test

import (
	"encoding/pem"
	"os"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/crypto/ssh"
	"golang.org/x/sys/unix"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestOpenSSHKeyFiles(t *testing.T) {
	s := newSite(t)
	for i, kind := range []string{"-t ed25519", "-t ecdsa -b 256", "-t ecdsa -b 384", "-t rsa -b 2048", "-t ecdsa -m PEM"} {
		key := "key" + strconv.Itoa(i)
		s.keygen(key, "", strings.Fields(kind)...)
		s.telnets(0, loggedIn, "-i", "alice.crt", "--key", key)
		s.keygen(key+"-locked", passphrase, strings.Fields(kind)...)
		s.telnets(0, loggedIn, "-i", "alice.crt", "--key", key+"-locked", "--passphrase-file", "passphrase")
		s.telnets(exitUsage, "wrong passphrase", "-i", "alice.crt", "--key", key+"-locked", "--passphrase-file", s.Write("wrong", []byte("no\n")))
		s.telnets(exitUsage, "--passphrase-file", "-i", "alice.crt", "--key", key+"-locked")
	}
	// The wrong key is told without its passphrase.
	s.telnets(exitUsage, "key0-locked fits no certificate in alice.crt", "-i", "alice.crt", "--key", "key0-locked")
	s.telnets(exitUsage, "name a key with --key", "-i", "key0")
}

func TestOpenSSHKeyAsPeopleSaveIt(t *testing.T) {
	s := newSite(t)
	s.keygen("key", "", "-t", "ed25519")
	key := s.Read("key")
	s.Write(".config/telnets/identity.pem", []byte(s.Read("alice.crt")))
	for _, saved := range []string{"\ufeff" + strings.ReplaceAll(key, "\n", "\r\n"), "  " + strings.ReplaceAll(key, "\n", "\n  "), strings.TrimSpace(key)} {
		s.telnets(0, loggedIn, "--key", s.Write("saved", []byte(saved)))
	}
	s.telnets(0, loggedIn, "-i", s.Write("both", []byte(s.Read("alice.crt")+key)))
	s.telnets(exitUsage, "cut short", "--key", s.Write("cut", []byte(key[:200])))
}

func TestAgentSigns(t *testing.T) {
	s := newSite(t)
	s.startAgent()
	for i, kind := range []string{"-t ed25519", "-t ecdsa -b 256", "-t ecdsa -b 384"} {
		key := "key" + strconv.Itoa(i)
		s.keygen(key, "", strings.Fields(kind)...)
		s.telnets(exitUsage, "ssh-agent does not hold the key", "-i", "alice.crt")
		s.run("ssh-add", key)
		s.telnets(0, loggedIn, "-i", "alice.crt")
		s.telnets(0, loggedIn, "--cert", "alice.crt", "--key", key+".pub")
		// The agent stands in for a file that needs a passphrase.
		s.run("ssh-keygen", "-p", "-a", "1", "-f", key, "-N", passphrase)
		s.telnets(0, loggedIn, "-i", "alice.crt", "--key", key)
	}
}

func TestCuresForACipherThatIsNotRead(t *testing.T) {
	s := newSite(t)
	s.keygen("key", passphrase, "-t", "ed25519", "-Z", "chacha20-poly1305@openssh.com")
	args := []string{"-i", "alice.crt", "--key", "key", "--passphrase-file", "passphrase"}
	s.telnets(exitUsage, "load it with ssh-add, or rewrite it with ssh-keygen -p", args...)
	s.env = []string{"SSH_ASKPASS_REQUIRE=force", "SSH_ASKPASS=" + s.Script("askpass", "cat passphrase")}
	s.startAgent()
	s.run("ssh-add", "key")
	s.telnets(0, loggedIn, args...)
	s.env = nil
	s.run("ssh-keygen", "-p", "-f", "key", "-P", passphrase, "-N", passphrase)
	s.telnets(0, loggedIn, args...)
}

func TestAgentThatAsksForConfirmation(t *testing.T) {
	s := newSite(t)
	askpass := s.Script("askpass", "until [ -s answer ]; do sleep 0.05; done; exit $(cat answer)")
	s.env = []string{"SSH_ASKPASS_REQUIRE=force", "SSH_ASKPASS=" + askpass, "DISPLAY=none"}
	s.startAgent()
	s.keygen("key", "", "-t", "ed25519")
	s.run("ssh-add", "-c", "key")
	client := s.start("telnets", "-i", "alice.crt", "--timeout", "60s", s.Address)
	kit.Eventually(t, "a request", func() bool { return strings.Contains(client.Output(), "confirm or touch the key") })
	s.Write("answer", []byte("1"))
	s.ends(client, exitTLS, "ssh-agent refused to sign")
	s.Write("answer", []byte("0"))
	s.telnets(0, loggedIn, "-i", "alice.crt")
}

func TestDefaultKeyFilesOfSSH(t *testing.T) {
	s := newSite(t)
	s.keygen(".ssh/id_ed25519", "another passphrase", "-t", "ed25519")
	s.keygen(".ssh/id_ecdsa", passphrase, "-t", "ecdsa", "-m", "PEM")
	s.telnets(0, loggedIn, "-i", "alice.crt", "--passphrase-file", "passphrase")
	s.keygen(".ssh/id_rsa", "", "-t", "rsa", "-b", "2048")
	kit.Check(t, os.Remove(s.Path(".ssh/id_rsa.pub")))
	s.telnets(0, loggedIn, "-i", "alice.crt")
	s.env = []string{"SSH_AUTH_SOCK=" + s.Path("gone")}
	s.telnets(0, loggedIn, "-i", "alice.crt")
	s.keygen("elsewhere", "", "-t", "ed25519")
	s.telnets(exitUsage, "cannot reach ssh-agent", "-i", "alice.crt")
}

func TestRSAInAnAgent(t *testing.T) {
	s := newSite(t)
	s.startAgent()
	s.keygen("key", "", "-t", "rsa", "-b", "2048")
	s.run("ssh-add", "key")
	const words = "an agent cannot make TLS 1.3's RSA signatures"
	s.telnets(exitUsage, words, "-i", "alice.crt")
	kit.Equal(t, len(s.Records()), 0)
	s.run("ssh-keygen", "-p", "-a", "1", "-f", "key", "-N", passphrase)
	kit.Contains(t, s.telnets(0, loggedIn, "-i", "alice.crt", "--key", "key", "--passphrase-file", "passphrase", "--add-to-agent"), words)
	s.Write(".ssh/id_rsa", []byte(s.Read("key")))
	s.telnets(0, loggedIn, "-i", "alice.crt", "--passphrase-file", "passphrase")
}

// securityKey returns the file that ssh-keygen would write for a FIDO key with this public half.
func securityKey(public []byte) []byte {
	type half struct {
		Type        string
		Key         []byte
		Application string
	}
	head := ssh.Marshal(half{"sk-ssh-ed25519@openssh.com", public, "ssh:"})
	private := slices.Concat(make([]byte, 8), head, ssh.Marshal(struct {
		Flags                     uint8
		Handle, Reserved, Comment string
	}{1, "handle", "", "alice"}))
	for pad := byte(1); len(private)%8 != 0; pad++ {
		private = append(private, pad)
	}
	body := ssh.Marshal(struct {
		Cipher, KDF, Options string
		Count                uint32
		Public, Private      []byte
	}{"none", "none", "", 1, head, private})
	return pem.EncodeToMemory(&pem.Block{Type: "OPENSSH PRIVATE KEY", Bytes: append([]byte("openssh-key-v1\x00"), body...)})
}

func TestSecurityKey(t *testing.T) {
	s := newSite(t)
	const words = "an sk- key signs something else"
	key := securityKey(s.alice.RawSubjectPublicKeyInfo[12:])
	s.Write("alice.crt", slices.Concat(s.alice.PEM(), s.CA.PEM()))
	s.telnets(exitUsage, words, "-i", "alice.crt", "--key", s.Write("key", key))
	s.startAgent()
	s.run("ssh-add", "key")
	s.telnets(exitUsage, words, "-i", "alice.crt")
	s.env = nil
	s.Write(".ssh/id_ed25519_sk", key)
	s.telnets(exitUsage, words, "-i", "alice.crt")
	kit.Equal(t, len(s.Records()), 0)
}

func TestAddToAgent(t *testing.T) {
	s := newSite(t)
	s.keygen("key", passphrase, "-t", "ed25519")
	named := []string{"-i", "alice.crt", "--key", "key"}
	unlock := append(slices.Clone(named), "--passphrase-file", "passphrase")
	kit.Contains(t, s.telnets(0, loggedIn, append(unlock, "--add-to-agent")...), "SSH_AUTH_SOCK is not set")
	agent := s.startAgent()
	s.telnets(0, loggedIn, unlock...)
	s.telnets(0, loggedIn, "-i", "alice.pem", "--add-to-agent")
	s.ends(s.start("ssh-add", "-l"), 1, "no identities")

	s.telnets(0, loggedIn, append(unlock, "--add-to-agent")...)
	s.telnets(0, loggedIn, named...)
	lifetime := regexp.MustCompile(`\(life: (\d+)`).FindStringSubmatch(agent.Output())
	if lifetime == nil {
		t.Fatal("the agent logged no key")
	}
	if seconds, _ := strconv.Atoi(lifetime[1]); seconds > 3600 || seconds < 1800 {
		t.Errorf("the certificate has an hour left, and the agent keeps the key for %d s", seconds)
	}

	// A key in PKCS#8 goes the same way.
	bob := s.CA.Client("alice", pki.WithKey(pki.P256))
	s.run("openssl", "pkcs8", "-topk8", "-in", s.Write("clear", bob.KeyPEM()), "-out", "locked", "-passout", "file:passphrase")
	s.Write("locked.pem", slices.Concat([]byte(s.Read("locked")), bob.PEM(), s.CA.PEM()))
	s.telnets(0, loggedIn, "-i", "locked.pem", "--passphrase-file", "passphrase", "--add-to-agent")
	s.telnets(0, loggedIn, "-i", "locked.pem")
}

func TestBothEraseKeysWorkAtOurPrompt(t *testing.T) {
	s := newSite(t)
	s.keygen("key", passphrase, "-t", "ed25519")
	for _, erase := range []string{"^H", "^?"} {
		program := kit.SpawnOnPTY(t, s.command("sh", "-c", `stty erase "$0"; exec "$@"`, erase,
			kit.Build(t, "telnets"), "-i", "alice.crt", "--key", "key", s.Address))
		program.Expect("Passphrase for key: ")
		program.Send("\b\x7fjunk\x15sésamé\be ouxy\b\x7fvrè\x7fe\r")
		program.Expect("$ ")
		lacks(t, program.Text(), "sésam")
	}
	program := s.onTerminal("-i", "alice.crt", "--key", "key", s.Address)
	program.Expect("Passphrase for key: ")
	program.Send("\x03")
	kit.Equal(t, program.Wait(), 128+int(syscall.SIGINT))
	kit.Equal(t, program.Termios().Cc[unix.VERASE], 0x7f)
}

func TestExpiredCertificateIsNotSent(t *testing.T) {
	s := newSite(t)
	s.keygen("key", passphrase, "-t", "ed25519")
	old := s.CA.Client("alice", pki.Valid(-2*time.Hour, -time.Hour))
	date := "expired on " + old.NotAfter.UTC().Format(time.DateTime)
	s.Write("old.pem", old.IdentityPEM())
	for _, mode := range [][]string{nil, {"probe"}, {"probe", "--json"}, {"script", "--send", "id"}, {"--proxy-command", "touch dialled"}} {
		s.telnets(exitTLS, date, append(mode, "-i", "old.pem")...)
	}
	s.telnets(exitTLS, date, "--cert", s.Write("old.crt", old.PEM()), "--key", "key")
	s.telnets(exitTLS, "not valid before", "-i", s.Write("new.pem", s.CA.Client("alice", pki.Valid(time.Hour, 2*time.Hour)).IdentityPEM()))
	kit.Equal(t, s.exists("dialled"), false)
	s.telnets(0, loggedIn, "-i", "alice.pem")
	s.Stories(1)
	for _, record := range s.Records() {
		kit.Equal(t, record.Connection, s.Records()[0].Connection)
	}

	// It is for the server to judge a start that our clock may be too slow for.
	soon := s.CA.Client("alice", pki.Valid(4*time.Minute, time.Hour))
	s.telnets(exitTLS, "the server rejected our certificate: it is not valid before", "-i", s.Write("soon.pem", soon.IdentityPEM()))
}
