package token_test

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestServerSignsWithEveryKindOfKey(t *testing.T) {
	s := newSite(t)
	for i, kind := range []pki.KeyType{pki.Ed25519, pki.P256, pki.P384, pki.RSA2048} {
		s.serveFromToken(kind, fmt.Sprintf("%02x", i))
		s.admits()
		s.check(0, "")
		kit.Equal(t, s.logins(), 2*(i+1))
	}
	// This is the URI as p11tool prints it.
	s.setKey("pkcs11:model=SoftHSM%20v2;manufacturer=SoftHSM%20project;token=my%20token;id=%03;object=server-03;" +
		"type=private?module-path=" + softHSM + "&pin-source=file://" + s.Path("pin"))
	s.admits()
}

func TestServerNamesWhatIsWrongWithTheTokenAndPenalisesNobody(t *testing.T) {
	s := newSite(t)
	s.serveFromToken(pki.Ed25519, "01")
	s.serveFromToken(pki.P256, "02")
	uri := s.serveFromToken(pki.P256, "03")
	s.addToken("spare")
	s.Write("text.so", []byte("no module"))
	for _, c := range []struct{ uri, fault, want string }{
		{uri: "pkcs11:token=gone" + query, want: "no token matches"},
		{uri: "pkcs11:token=my%20token;serial=1" + query, want: "no token matches"},
		{uri: "pkcs11:object=server-03" + query, want: "2 tokens match"},
		{uri: "pkcs11:token=my%20token;object=gone" + query, want: "no private key"},
		{uri: "pkcs11:token=my%20token" + query, want: "3 private keys"},
		{uri: "pkcs11:token=my%20token;id=%01" + query, want: "does not fit the certificate"},
		{uri: "pkcs11:token=my%20token;id=%02" + query, want: "does not fit the certificate"},
		{uri: "pkcs11:token=my%20token?module-path=spy.so", want: "needs a PIN"},
		{uri: "pkcs11:token=my%20token?module-path=text.so", want: "cannot load"},
		{uri, "crash", "ended without an answer"},
		{uri, "device-error", "CKR_DEVICE_ERROR"},
		{uri, "locked", "has locked its PIN"},
	} {
		s.setKey(c.uri, "failures = 1")
		s.setFault(c.fault)
		s.refuses("key_failed", c.want)
		s.check(1, c.want)
	}
	for _, harmless := range []string{"chatter", "hang-finalize"} {
		s.setFault(harmless)
		s.admits()
	}
	s.awaitEnd(s.hungHelper())
}

func TestServerRefusesUnsafeOrUnusableFiles(t *testing.T) {
	s := newSite(t)
	uri := s.serveFromToken(pki.Ed25519, "01")
	for _, c := range []struct {
		name string
		mode os.FileMode
	}{{"pin", 0o644}, {"spy.so", 0o666}} {
		kit.Check(t, os.Chmod(s.Path(c.name), c.mode))
		s.refuses("config_error", "unsafe permissions", s.Path(c.name))
		kit.Check(t, os.Chmod(s.Path(c.name), 0o600))
	}
	s.setPIN("")
	s.refuses("config_error", "is empty")
	s.setKey("pkcs11:token=my%20token?module-path=spy.so&pin-value=" + rightPIN)
	s.refuses("config_error", "pin-source")
	if strings.Contains(s.Read(kit.AuditFile), rightPIN) {
		t.Error("the PIN is in the audit trail")
	}
	kit.Equal(t, s.logins(), 0)

	s.setKey(uri)
	s.setPIN(rightPIN + " ")
	s.refuses("key_failed", "wrong PIN", "the space around it")
	s.Write("pin", []byte("\ufeff"+rightPIN+"\r\n"))
	s.admits()
}

// crowd makes handshakes all at once, and returns how many succeed.
func (s site) crowd(size int) (succeeded int) {
	client := s.Client(s.CA.Client("alice"))
	results := make([]error, size)
	var running sync.WaitGroup
	for i := range results {
		conn := kit.DialTCP(s.t, "", s.Address)
		running.Go(func() {
			defer conn.Close()
			_, results[i] = client.Handshake(s.t, conn)
		})
	}
	running.Wait()
	for _, err := range results {
		if err == nil {
			succeeded++
		}
	}
	return succeeded
}

func TestWrongPINIsTriedOnce(t *testing.T) {
	const crowd = 8
	s := newSite(t)
	s.setKey(s.serveFromToken(pki.Ed25519, "01"), `handshake_timeout = "60s"`, "failures = 0")
	s.setFault("no-counter") // Not every token says that it has counted a failure.
	kit.Equal(t, s.crowd(crowd), crowd)

	s.tool("--change-pin", "--new-pin", "another-pin")
	kit.Equal(t, s.crowd(crowd), 0)
	s.refuses("key_failed", "wrong PIN", s.Path("pin"))
	s.check(1, "wrong PIN")
	kit.Equal(t, s.logins(), crowd+1)

	kit.Check(t, os.Chtimes(s.Path("pin"), time.Now(), time.Now()))
	s.check(1, "CKR_PIN_INCORRECT")
	s.refuses("key_failed", "wrong PIN")
	kit.Equal(t, s.logins(), crowd+2)

	s.setPIN("another-pin")
	s.admits()
}

func TestServerNeverUsesTheLastAttempt(t *testing.T) {
	s := newSite(t)
	s.serveFromToken(pki.Ed25519, "01")
	s.setFault("final-try")
	s.refuses("key_failed", "would lock the token")
	kit.Equal(t, s.logins(), 0)
	s.setFault("")
	s.admits()
}

func TestAttemptWithoutAVerdictIsRepeatedOnlyIfItDidNoHarm(t *testing.T) {
	s := newSite(t)
	s.setKey(s.serveFromToken(pki.Ed25519, "01"), `handshake_timeout = "10m"`)
	interrupt := func() {
		s.setFault("hang-login")
		var running sync.WaitGroup
		running.Go(func() { s.crowd(1) })
		helper := s.hungHelper()
		monitor, _ := s.Newest()
		kit.Check(t, syscall.Kill(monitor, syscall.SIGKILL))
		s.awaitEnd(helper)
		running.Wait()
		s.setFault("")
	}
	interrupt()
	s.admits()

	s.setPIN(wrongPIN)
	interrupt()
	before := s.logins()
	s.refuses("key_failed", "counted a wrong PIN")
	kit.Equal(t, s.logins(), before)
}

func TestHungModuleIsKeyFailed(t *testing.T) {
	for _, fault := range []string{"hang-load", "hang-sign"} {
		t.Run(fault, func(t *testing.T) {
			s := newSite(t)
			uri := s.serveFromToken(pki.Ed25519, "01")
			s.setKey(uri, `handshake_timeout = "6s"`, "failures = 1")
			s.setFault(fault)
			s.refuses("key_failed", "did not answer in time")
			s.awaitEnd(s.hungHelper())
			s.setFault("")
			s.setKey(uri, "failures = 1")
			s.admits()
		})
	}
}

func TestWaitForTheTokenIsBounded(t *testing.T) {
	s := newSite(t)
	uri := s.serveFromToken(pki.Ed25519, "01")
	s.setKey(uri, `handshake_timeout = "10m"`)
	s.setFault("hang-sign")
	var running sync.WaitGroup
	running.Go(func() { s.crowd(1) })
	helper := s.hungHelper()
	s.setKey(uri, `handshake_timeout = "6s"`) // The helper has half as long again to start and to say why it gave up.
	s.refuses("key_failed", "busy with other connections")
	kit.Check(t, syscall.Kill(helper, syscall.SIGKILL))
	running.Wait()
}
