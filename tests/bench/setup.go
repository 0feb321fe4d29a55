package main

import (
	_ "embed"
	"encoding/pem"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"

	"golang.org/x/crypto/ssh"

	"telnetsd/tests/host"
	"telnetsd/tests/kit/pki"
)

//go:embed setup.sh
var setupScript string

// These match setup.sh.
const (
	account     = "bench"
	roleAccount = "shared"
	roleGroup   = "team"
	prompt      = "bench> "
	benchDir    = "/etc/bench"
	configDir   = "/etc/telnetsd"
	shippedPort = 992
	sshPort     = 22
	stunnelPort = 9001
	netkitPort  = 9002
	inetdPort   = 9003
	unitPort    = 9004
)

// A server is one row of a table.
type server struct {
	name     string
	programs []string // the file names of its own processes
	connect  func() (io.ReadWriteCloser, error)
}

type bench struct {
	settings
	ca *pki.Cert

	servers    []server // telnetsd, then its peers
	underInetd server
	underUnit  server // telnetd-ssl
	noServer   server
}

func setUp(s settings) (*bench, error) {
	ca, rsaCA := pki.NewCA("bench CA"), pki.NewCA("bench RSA CA", pki.WithKey(pki.RSA2048))
	user, rsaUser := ca.Client(account), rsaCA.Client(account, pki.WithKey(pki.RSA2048))
	b := &bench{
		settings:   s,
		ca:         ca,
		underInetd: server{name: "telnetsd under inetd", connect: telnetTo(inetdPort, user)},
		underUnit:  server{name: "telnetd-ssl under telnetsd's socket unit", connect: telnetTo(unitPort, rsaUser)},
		noServer:   server{name: "no server: `login -f` on a bare pty", connect: loginOnPTY},
	}
	sshConfig, err := writeSSHKeys()
	if err != nil {
		return nil, err
	}
	b.servers = []server{
		{"telnetsd", []string{"telnetsd", "telnets-pam"}, telnetTo(shippedPort, user)},
		{"OpenSSH", []string{"sshd", "sshd-session", "sshd-auth"}, sshTo(sshPort, sshConfig)},
		{"stunnel + inetutils telnetd", []string{"stunnel", "stunnel4", "telnetd"}, telnetTo(stunnelPort, user)},
		{"telnetd-ssl", []string{"in.telnetd"}, telnetTo(netkitPort, rsaUser)},
	}

	rsaServer := rsaCA.Server(pki.WithKey(pki.RSA2048))
	err = writeFiles(benchDir, files{"rsa.crt": rsaServer.PEM(), "rsa.key": rsaServer.KeyPEM(), "rsa-ca.crt": rsaCA.PEM()})
	if err != nil {
		return nil, err
	}
	if err := b.writeSite(configDir, smallPolicy); err != nil {
		return nil, err
	}
	_, err = shell(setupScript, host.Inetd, host.TelnetdSSL)
	return b, err
}

func writeSSHKeys() (*ssh.ClientConfig, error) {
	hostKey := pki.NewKey(pki.Ed25519)
	block, err := ssh.MarshalPrivateKey(hostKey, "")
	if err != nil {
		return nil, err
	}
	hostPublic, err := ssh.NewPublicKey(hostKey.Public())
	if err != nil {
		return nil, err
	}
	user, err := ssh.NewSignerFromSigner(pki.NewKey(pki.Ed25519))
	if err != nil {
		return nil, err
	}
	config := &ssh.ClientConfig{
		Config:            ssh.Config{Ciphers: []string{ssh.CipherAES128GCM}},
		User:              account,
		Auth:              []ssh.AuthMethod{ssh.PublicKeys(user)},
		HostKeyCallback:   ssh.FixedHostKey(hostPublic),
		HostKeyAlgorithms: []string{ssh.KeyAlgoED25519},
	}
	return config, writeFiles(benchDir, files{
		"ssh-host.key": pem.EncodeToMemory(block),
		"ssh-user.pub": ssh.MarshalAuthorizedKey(user.PublicKey()),
	})
}

type files map[string][]byte

// writeFiles replaces each file in one step.
func writeFiles(dir string, contents files) error {
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	const staging = "/etc/bench-staging" // on the same file system, where no session watches
	for name, data := range contents {
		if err := os.WriteFile(staging, data, 0o600); err != nil {
			return err
		}
		if err := os.Rename(staging, filepath.Join(dir, name)); err != nil {
			return err
		}
	}
	return nil
}

func shell(script string, args ...string) (string, error) {
	output, err := exec.Command("sh", append([]string{"-ec", script, "sh"}, args...)...).CombinedOutput()
	if err != nil {
		return "", fmt.Errorf("sh: %w\n%s", err, output)
	}
	return strings.TrimSpace(string(output)), nil
}

func describeHost() error {
	text, err := shell(`
		. /etc/os-release
		echo "$PRETTY_NAME, Linux $(uname -r), $(nproc) cores of$(grep -m1 'model name' /proc/cpuinfo | cut -d: -f2)."
		dpkg-query -W -f '${Package} ${Version}, ' systemd login openssh-server stunnel4 inetutils-telnetd`)
	if err != nil {
		return err
	}
	fmt.Printf("%s %s.\n", text, runtime.Version())
	return nil
}
