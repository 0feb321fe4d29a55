package server_test

import (
	"strings"
	"testing"
	"time"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

const inputWarning = "will be closed in 1s unless you type something"

func TestInputTimeoutWarnsAndIgnoresOutput(t *testing.T) {
	t.Parallel()
	server, session := alice(t, shellProfile(`input_timeout = "5s"`))
	typed := time.Now()
	session.Send("while sleep 0.1; do echo busy; done\r")
	session.Expect(inputWarning)
	kit.Equal(t, time.Since(typed) >= 4*time.Second, true)
	kit.Contains(t, session.ExpectClose(), "after 5s without input")
	kit.Equal(t, time.Since(typed) >= 5*time.Second, true)
	kit.Equal(t, strings.Count(session.Text(), inputWarning), 1)
	server.Story(session).Expect(t, launched("idle_timeout")...)
}

func TestAKeyAfterTheWarningStartsInputTimeoutAgain(t *testing.T) {
	t.Parallel()
	const warning = "will be closed in 2s"
	_, session := alice(t, shellProfile(`input_timeout = "10s"`))
	session.Expect(warning)
	typed := time.Now()
	session.Send(" ")
	session.Expect(warning)
	kit.Equal(t, time.Since(typed) >= 8*time.Second, true)
	alive(t, session)
}

func TestTelnetCommandsHoldOffNoTimeout(t *testing.T) {
	t.Parallel()
	for _, key := range []string{"idle_timeout", "input_timeout"} {
		t.Run(key, func(t *testing.T) {
			t.Parallel()
			server := kit.Start(t, kit.Rule("alice")+shellProfile(key+` = "2s"`, `command = ["/bin/cat"]`))
			session := server.Dial(server.CA.Client("alice"))
			go func() {
				for err := error(nil); err == nil && t.Context().Err() == nil; time.Sleep(100 * time.Millisecond) {
					_, err = session.Write([]byte("\xff\xf1\xff\xf6\xff\xfd\x06")) // NOP, AYT, DO TIMING-MARK
				}
			}()
			server.Story(session).Expect(t, launched("idle_timeout")...)
		})
	}
}

func TestMaxDurationWarnsFirst(t *testing.T) {
	t.Parallel()
	_, session := alice(t, shellProfile(`max_duration = "10s"`))
	session.Expect("reaches its time limit in 2s")
	alive(t, session)
	kit.Contains(t, session.ExpectClose(), "time limit of 10s")
}

func TestExpiredCertificateIsNamedWhenOnExpiryIsUnset(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("alice"))
	cert := server.CA.Client("alice", pki.Valid(-time.Hour, 6*time.Second))
	session := server.Dial(cert)
	time.Sleep(time.Until(cert.NotAfter) + 2*time.Second)
	alive(t, session) // It ends only at the next change.
	server.Configure(kit.Config{Policy: kit.Rule("alice") + kit.Rule("bob")})
	farewell := session.ExpectClose()
	kit.Contains(t, farewell, "your certificate has expired")
	lacks(t, farewell, "revoked")
}
