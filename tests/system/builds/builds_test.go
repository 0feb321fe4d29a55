//go:build system

// Package builds_test runs the server as other people build it.
package builds_test

import (
	"debug/elf"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
	"telnetsd/tests/standin/lies"
)

// A build is a folder of the host with telnetsd, and with the probes of the sandbox built the same way.
type build struct {
	name, folder string
	cgo          bool
}

var builds = []build{
	{"go install with a C compiler", "/opt/cgo", true},
	{"go install without one", "/opt/static", false},
	{"a distribution's", "/usr/sbin", true},
}

const nobody = 65534

// buildAll returns a tar archive of the builds.
func buildAll(t *testing.T) []byte {
	stage := t.TempDir()
	run := func(args ...string) []byte {
		cmd := exec.Command("env", args...)
		cmd.Dir = kit.Root(t)
		var errors strings.Builder
		cmd.Stderr = &errors
		output, err := cmd.Output()
		if err != nil {
			t.Fatalf("%q: %v\n%s", args, err, &errors)
		}
		return output
	}
	// These two flags only save time.
	install := []string{"go", "install", "-trimpath", "-ldflags=-w", "./tests/standin", "./tests/threads"}
	onlyGo := "PATH=" + strings.TrimSpace(string(run("go", "env", "GOROOT"))) + "/bin"
	run(slices.Concat([]string{"GOBIN=" + stage + "/opt/cgo"}, install, []string{"./cmd/..."})...)
	run(slices.Concat([]string{"GOBIN=" + stage + "/opt/static", onlyGo}, install, []string{"./cmd/..."})...)
	run("GOBIN="+stage+"/opt/cgo", "go", "install", "-trimpath", "-tags", "pam", "./cmd/telnets-pam")

	pie := "GOFLAGS=-buildmode=pie " + os.Getenv("GOFLAGS")
	run(slices.Concat([]string{"GOBIN=" + stage + "/usr/sbin", pie}, install)...)
	run(pie, "CGO_ENABLED=1", "MAKEFLAGS=", "make", "install", "GO_LDFLAGS=-w -linkmode=external",
		"PREFIX=/usr", "LIBEXECDIR=/usr/lib", "DESTDIR="+stage, "BIN="+t.TempDir())

	for _, b := range builds {
		program, err := elf.Open(filepath.Join(stage, b.folder, "telnetsd"))
		kit.Check(t, err)
		libraries, _ := program.ImportedLibraries()
		kit.Equal(t, slices.Contains(libraries, "libc.so.6"), b.cgo)
		kit.Equal(t, program.Type == elf.ET_DYN, b.folder == "/usr/sbin")
		program.Close()
	}
	return run("tar", "-c", "--mode=a+rX,go-w", "-C", stage, ".")
}

func TestEveryBuildServesInTheSameSandbox(t *testing.T) {
	archive := buildAll(t)
	hosttest.EachBare(t, func(t *testing.T, h *hosttest.Host) {
		h.WriteFile("builds.tar", archive, 0o600)
		h.Run("tar -x --no-overwrite-dir -f builds.tar -C /; systemctl daemon-reload")
		h.AddUser("alice", "")
		h.Configure(kit.Config{Policy: hosttest.Rule("alice")})
		for _, b := range builds {
			t.Run(b.name, func(t *testing.T) {
				h := h.For(t)
				logIn(t, h, b)
				logIn(t, h, b, "SecureBits=no-setuid-fixup", "AmbientCapabilities=CAP_NET_RAW")
				lockedSecureBits(t, h, b)
				trySandbox(t, h, b)
			})
		}

		h.Configure(kit.Config{Policy: hosttest.Rule("alice") + `profile "shell" { command = ["/usr/bin/id", "-un"] }`})
		t.Run("the helper beside the server", func(t *testing.T) {
			h := h.For(t)
			defer listen(h, builds[0])()
			kit.Contains(t, h.Dial(h.CA.Client("alice")).ExpectClose(), "alice")
		})
		t.Run("the helper in /usr/lib", func(t *testing.T) {
			h := h.For(t)
			h.Run("test -x /usr/lib/telnetsd/telnets-pam; telnetsctl check; systemctl start telnetsd.socket")
			kit.Contains(t, h.Dial(h.CA.Client("alice")).ExpectClose(), "alice")
		})
	})
}

// listen starts the server in a unit with the given settings, and returns how to stop it.
func listen(h *hosttest.Host, b build, settings ...string) (stop func()) {
	command := "systemd-run --quiet --collect --unit=server"
	for _, setting := range settings {
		command += " -p '" + setting + "'"
	}
	h.Run(command + " " + b.folder + "/telnetsd --listen " + hosttest.Address)
	h.Until("ss -Hltn sport = :992 | grep .")
	return func() { h.Run("systemctl stop server") }
}

func logIn(t *testing.T, h *hosttest.Host, b build, settings ...string) {
	t.Helper()
	defer listen(h, b, settings...)()
	shell := h.Dial(h.CA.Client("alice"))
	defer shell.Close()
	kit.Equal(t, shell.Run("id -un"), "alice")
	kit.Contains(t, shell.Run("seq 200000"), "199999\n200000")
	gateway := strconv.Itoa(h.Connection(shell).Gateway)
	kit.ExpectConfined(t, h.Run, gateway, nobody)
	kit.Equal(t, h.Run("ls -A /proc/"+gateway+"/root/"), "")
}

// With the bit locked, only a build without cgo can still reach every thread from inside the jail.
func lockedSecureBits(t *testing.T, h *hosttest.Host, b build) {
	const locked = "SecureBits=no-setuid-fixup no-setuid-fixup-locked"
	if !b.cgo {
		logIn(t, h, b, locked)
		return
	}
	defer listen(h, b, locked)()
	story := h.Story(h.DialTCP("", hosttest.Address))
	story.Expect(t, "connect sandbox_failed", "close sandbox_failed")
	kit.Contains(t, story[0].Detail, "take SecureBits out of the unit")
}

func trySandbox(t *testing.T, h *hosttest.Host, b build) {
	threads := h.Spawn("sh -c 'echo pid $$; exec " + b.folder + "/threads /mnt'")
	pid := threads.ExpectMatch(`pid (\d+)\n`)[1]
	threads.Expect("ready")
	kit.ExpectConfined(t, h.Run, pid, nobody)
	threads.CloseInput()
	kit.Equal(t, threads.Wait(), 0)

	kit.Equal(t, h.Run(b.folder+"/standin probe nothing"), "ready\ndone")
	for _, call := range lies.Forbidden() {
		output := h.Run("sh -c '" + b.folder + "/standin probe " + call + "; echo $?' 2>/dev/null")
		kit.Equal(t, call+" "+output, call+" ready\n159") // SIGSYS
	}
}
