package server_test

import (
	"errors"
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
