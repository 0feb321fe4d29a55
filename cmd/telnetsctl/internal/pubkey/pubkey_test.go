package pubkey

import (
	"bytes"
	"crypto"
	"crypto/ecdh"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"golang.org/x/crypto/ssh"

	"telnetsd/cmd/telnetsctl/internal/ca"
	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/tests/kit"
)

func armor(kind string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func sshLine(key crypto.PublicKey) string {
	return strings.TrimSpace(string(ssh.MarshalAuthorizedKey(must(ssh.NewPublicKey(key))))) + " ann@laptop\n"
}

func asUTF16(source string) string {
	encoded := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(source)) {
		encoded = append(encoded, byte(unit), byte(unit>>8))
	}
	return string(encoded)
}

func TestEveryFormGivesTheKey(t *testing.T) {
	for _, keyType := range []ca.KeyType{ca.Ed25519, ca.P256, ca.RSA} {
		key := must(ca.NewKey(keyType)).Public()
		line, der := sshLine(key), must(x509.MarshalPKIXPublicKey(key))
		encoded := strings.Fields(line)[1]
		authority := must(ca.Create(t.TempDir(), ca.Ed25519, time.Now()))
		leaf := must(authority.SignClient("ann", key, time.Now(), time.Hour))
		forms := map[string]string{
			"OpenSSH":      line,
			"bare":         strings.Fields(line)[0] + "\t" + encoded,
			"Notepad":      "\ufeff" + strings.ReplaceAll(line, "\n", "\r\n"),
			"PowerShell":   asUTF16(strings.ReplaceAll(line, "\n", "\r\n")),
			"in a mail":    "Here is my key:\n\n   " + line + "\n# thanks\n",
			"twice":        line + line,
			"PEM":          armor("PUBLIC KEY", der),
			"DER":          string(der),
			"RFC 4716":     beginSSH2 + "\r\nComment: \"a long \\\r\none\"\r\n" + encoded[:40] + "\r\n" + encoded[40:] + "\r\n" + endSSH2,
			"certificates": string(ca.CertificatePEM(leaf, authority.Certificate)),
		}
		if key, isRSA := key.(*rsa.PublicKey); isRSA {
			forms["PKCS#1"] = armor("RSA PUBLIC KEY", x509.MarshalPKCS1PublicKey(key))
		}
		for name, data := range forms {
			if got, err := Parse([]byte(data)); err != nil || !bytes.Equal(must(x509.MarshalPKIXPublicKey(got)), der) {
				t.Errorf("%s, %s: got %v, %v", keyType, name, got, err)
			}
		}
	}
}

func TestWhatIsNoUsableKeyIsNamed(t *testing.T) {
	private, other := must(ca.NewKey(ca.Ed25519)), must(ca.NewKey(ca.Ed25519))
	line := sshLine(private.Public())
	const skType = "sk-ssh-ed25519@openssh.com"
	sk := ssh.Marshal(struct{ Type, Key, Application string }{skType, string(private.Public().(ed25519.PublicKey)), "ssh:"})
	certificate := &ssh.Certificate{ValidPrincipals: []string{"ann"}, Key: must(ssh.NewPublicKey(private.Public()))}
	kit.Check(t, certificate.SignCert(rand.Reader, must(ssh.NewSignerFromKey(other))))
	exchange := must(ecdh.X25519().GenerateKey(rand.Reader)).PublicKey()
	request := must(x509.CreateCertificateRequest(rand.Reader, &x509.CertificateRequest{}, private))
	root := must(ca.Create(t.TempDir(), ca.Ed25519, time.Now())).Certificate
	openSSH := string(pem.EncodeToMemory(must(ssh.MarshalPrivateKey(private, ""))))
	for _, row := range []struct{ data, want string }{
		{"", "no public key"},
		{"SHA256:abcdef ann@laptop", "no public key"},
		{skType + " " + base64.StdEncoding.EncodeToString(sk), "is an sk- key, and a security key signs something else"},
		{openSSH, "private key"},
		{asUTF16(openSSH), "private key"},
		{line + string(must(ca.KeyPEM(private))), "private key"},
		{string(must(x509.MarshalPKCS8PrivateKey(private))), "private key"},
		{"PuTTY-User-Key-File-3: ssh-ed25519\n", "private key"},
		{line + sshLine(other.Public()), "more than one key"},
		{`from="192.0.2.1" ` + line, "cannot carry ssh's options"},
		{line[:50] + "\n" + line[50:], "line 1: the key is damaged"},
		{beginSSH2, "damaged"},
		{string(ssh.MarshalAuthorizedKey(certificate)), "OpenSSH certificate"},
		{armor("PUBLIC KEY", must(x509.MarshalPKIXPublicKey(exchange))), "cannot sign"},
		{armor("CERTIFICATE REQUEST", request), "certificate request"},
		{armor("CERTIFICATE", root.Raw), "certificate of a CA"},
	} {
		if _, err := Parse([]byte(row.data)); err == nil || !strings.Contains(err.Error(), row.want) {
			t.Errorf("%q: got %v, want %q", row.data, err, row.want)
		}
	}
	_, err := FromRequest("id.pub", []byte(line))
	kit.Contains(t, failure.Hint(err), "--public-key")
}

func FuzzParse(f *testing.F) {
	f.Add([]byte(sshLine(must(ca.NewKey(ca.Ed25519)).Public())))
	f.Add([]byte(beginSSH2 + "\nAAAA\n" + endSSH2))
	f.Fuzz(func(t *testing.T, data []byte) {
		if key, err := Parse(data); (key == nil) == (err == nil) {
			t.Errorf("got %v and %v", key, err)
		}
	})
}
