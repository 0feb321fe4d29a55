package server_test

import (
	"errors"
	"fmt"
	"net"
	"os/exec"
	"syscall"
	"testing"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
	"telnetsd/tests/standin/lies"
)

func TestALyingGatewayGetsNoShell(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{Policy: kit.Rule("victim") + kit.Rule("mallory") + noPenalty})
	standin := kit.Build(t, "./tests/standin")
	lies.Tell(t, lies.Stage{
		CA: site.CA, Audit: site.Audit,
		Write: func(name string, data []byte) { site.Write(name, data) },
		Dial: func(t *testing.T, cert *pki.Cert) (*kit.Session, kit.Endpoint) {
			conn, _ := kit.Inetd(t, site.Command(standin, "--config", site.Path(kit.ConfigFile)))
			session, _ := site.Client(cert).Handshake(t, conn)
			return session, conn
		},
	})
}

func TestSandboxKillsOnAForbiddenCall(t *testing.T) {
	t.Parallel()
	dir, standin := kit.NewDir(t), kit.Build(t, "./tests/standin")
	run := func(args ...string) (string, error) {
		output, err := dir.Command(standin, args...).CombinedOutput()
		return string(output), err
	}
	output, _ := run("probe", "nothing")
	kit.Equal(t, output, "ready\ndone\n")
	for _, call := range lies.Forbidden() {
		output, _ = run("free", call)
		kit.Equal(t, call+": "+output, call+": ready\ndone\n")

		output, err := run("probe", call)
		kit.Equal(t, call+": "+output, call+": ready\n")
		exit, ok := errors.AsType[*exec.ExitError](err)
		if !ok || exit.Sys().(syscall.WaitStatus).Signal() != syscall.SIGSYS {
			t.Errorf("%s ended with %v, want SIGSYS", call, err)
		}
	}
}

func TestALyingGatewayCannotChangeTheAddressThatABalancerGave(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{Policy: kit.Rule("mallory") + noPenalty + `proxy_from = ["127.0.0.1"]`})
	standin := kit.Build(t, "./tests/standin")
	for i, lie := range []string{"second address", "address after the first byte"} {
		site.Write("lie", []byte(lie))
		conn, _ := kit.Inetd(t, site.Command(standin, "--config", site.Path(kit.ConfigFile)))
		client := &net.TCPAddr{IP: net.IPv4(192, 0, 2, 9), Port: i}
		header := fmt.Sprintf("PROXY TCP4 192.0.2.9 127.0.0.1 %d 992\r\n", i)
		_, _ = site.Client(site.CA.Client("mallory")).Handshake(t, &relayed{conn, header, client})
		story := site.Story(&relayed{client: client})
		story.Expect(t, "connect ok", "close gateway_failed")
		kit.Contains(t, story.Event("close").Detail, "Proxied out of turn")
	}
}
