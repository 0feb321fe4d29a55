//go:build system

// Package arm_test builds the packages for 64-bit and 32-bit ARM, and runs what
// they hold on those machines' own kernels.
package arm_test

import (
	"debug/elf"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"telnetsd/tests/host"
	"telnetsd/tests/kit"
	"telnetsd/tests/standin/lies"
)

// gatewayUID is that of _telnetsd in the machines.
const gatewayUID = 999

const client = "telnets --timeout 2m --identity alice.pem localhost"

func TestARM(t *testing.T) {
	for _, machine := range host.Machines() {
		t.Run(machine.DebianArch, func(t *testing.T) {
			if err := machine.Check(); err != nil && os.Getenv("CI") == "" {
				t.Skip(err)
			}
			t.Parallel()
			emulator, err := machine.Command(build(t, machine))
			kit.Check(t, err)
			console := kit.Spawn(t, emulator)
			awaitBoot(t, console)
			// BusyBox's shell has been seen to exit while it waited for a line, which ends
			// the machine. One that reads the console as a script does no line editing.
			console.Send(`sh -c 'echo scrip""ted; exec sh /dev/console'` + "\r")
			console.Expect("scripted")
			succeed(t, console, "telnetsctl init --host localhost && telnetsctl issue alice")
			succeed(t, console, `echo 'limits { handshake_timeout = "2m" }' >>/etc/telnetsd/telnetsd.hcl`)
			succeed(t, console, "cp /usr/share/telnetsd/remote.pam /etc/pam.d/remote")
			// The console belongs to this test, so there are no subtests.
			for _, server := range []string{"/usr/sbin/telnetsd", "/cgo/telnetsd"} {
				logIn(t, console, server)
			}
			runCommandInAPAMSession(t, console)
			for _, folder := range []string{"/static", "/cgo"} {
				trySandbox(t, console, folder)
			}
		})
	}
}

// build returns a folder with the unpacked package, and with the probes of the
// sandbox in static/ and cgo/. The latter also has a server built with cgo.
func build(t *testing.T, machine host.Machine) string {
	env, err := machine.BuildEnv()
	kit.Check(t, err)
	run := func(args ...string) string {
		cmd := exec.Command("env", slices.Concat(env, args)...)
		cmd.Dir = kit.Root(t)
		output, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("%q: %v\n%s", args, err, output)
		}
		return string(output)
	}
	bin := t.TempDir()
	overlay, deb := filepath.Join(bin, "overlay"), filepath.Join(bin, "telnetsd_1.0.0_"+machine.DebianArch+".deb")
	run("MAKEFLAGS=", "make", "deb", "VERSION=1.0.0", "PACKAGE_WEB=", "BIN="+bin)
	kit.Equal(t, run("dpkg-deb", "--field", deb, "Architecture"), machine.DebianArch+"\n")
	run("dpkg-deb", "--extract", deb, overlay)
	kinds := map[string]elf.Machine{"arm64": elf.EM_AARCH64, "arm": elf.EM_ARM}
	helpers, _ := filepath.Glob(overlay + "/usr/libexec/telnetsd/telnets-*")
	for _, helper := range helpers {
		program, err := elf.Open(helper)
		kit.Check(t, err)
		kit.Equal(t, program.Machine, kinds[machine.GOARCH])
		program.Close()
	}

	goBuild := []string{"CC=" + machine.CC(), "go", "build", "-trimpath", "-ldflags=-s -w", "-o"}
	probes := []string{"./tests/standin", "./tests/threads"}
	run(slices.Concat([]string{"CGO_ENABLED=0"}, goBuild, []string{overlay + "/static/"}, probes)...)
	run(slices.Concat([]string{"CGO_ENABLED=1"}, goBuild, []string{overlay + "/cgo/", "./cmd/telnetsd"}, probes)...)
	run(machine.CC(), "-o", overlay+"/cgo/logouts", "tests/arm/testdata/logouts.c")
	return overlay
}

// awaitBoot has five times the usual patience, because an emulator on a loaded machine needs it.
func awaitBoot(t *testing.T, console *kit.Program) {
	var err error
	for range 5 {
		_, err = console.Await("The machine is up.")
		if !errors.Is(err, os.ErrDeadlineExceeded) {
			break
		}
	}
	kit.Check(t, err)
}

func succeed(t *testing.T, console *kit.Program, command string) {
	t.Helper()
	if output := console.Run(command + "; echo status $?"); !strings.HasSuffix(output, "status 0") {
		// The kernel logs the number of a system call that it has killed for.
		logs := console.Run("tail server.log screen; dmesg | tail -n 3")
		t.Fatalf("%s:\n%s\nthe logs end with:\n%s", command, output, logs)
	}
}

// await waits in the machine, for less time than the console waits for it.
func await(t *testing.T, console *kit.Program, condition string) {
	t.Helper()
	succeed(t, console, fmt.Sprintf("timeout 45 sh -c 'until %s; do sleep 0.5; done'", condition))
}

// serve starts a server, with signals ignored as by a careless parent, and returns how to stop it.
func serve(t *testing.T, console *kit.Program, command string) (stop func()) {
	command += " --listen 127.0.0.1:992 2>server.log"
	console.Run(": >server.log; (trap '' USR1 QUIT; exec " + command + ") & server=$!")
	await(t, console, "grep -q listening server.log")
	return func() { succeed(t, console, "kill $server; wait $server") }
}

func logIn(t *testing.T, console *kit.Program, server string) {
	defer serve(t, console, server)()
	console.Run("rm -f keys; mkfifo keys; " + client + " <keys >screen 2>&1 & client=$!; exec 3<>keys")
	console.Run(`echo 'seq 2000; grep SigIgn /proc/self/status; echo "$(id -un) on $(tty)"' >&3`)
	await(t, console, `grep -q "alice on /dev/pts/" screen`)
	kit.Contains(t, console.Run("tail -n 5 screen"), "1999\n2000\n", "SigIgn:\t0000000000000000")
	kit.Contains(t, console.Run("/usr/bin/who"), "alice")

	gateway := console.Run("grep -sl '^telnetsd-gateway' /proc/[0-9]*/cmdline | cut -d/ -f3")
	kit.ExpectConfined(t, console.Run, gateway, gatewayUID)
	kit.Equal(t, console.Run("readlink /proc/"+gateway+"/root"), "/run/telnetsd/empty")

	succeed(t, console, "echo exit >&3; wait $client")
	await(t, console, "grep -q shell_exit server.log")
	// The C library of the machine reads the entry that the monitor has cleared.
	kit.Equal(t, console.Run("exec 3>&-; /usr/bin/who"), "")
	kit.Contains(t, console.Run("/cgo/logouts"), "pts/")
}

func runCommandInAPAMSession(t *testing.T, console *kit.Program) {
	console.Run(`sed -i '/^profile "shell"/,/^}/d' /etc/telnetsd/telnetsd.hcl`)
	console.Run(`printf 'profile "shell" {\n command = ["/bin/sh", "-c", "echo $(id -un) $(ulimit -n)"]\n}\n'` +
		" >/etc/telnetsd/conf.d/command.hcl; echo 'alice - nofile 555' >/etc/security/limits.conf")
	defer serve(t, console, "telnetsd")()
	kit.Contains(t, console.Run(client+" </dev/null"), "alice 555")
}

func trySandbox(t *testing.T, console *kit.Program, folder string) {
	console.Run("mkdir -p /mnt; : >screen; " + folder + "/threads /mnt <keys >screen 2>&1 & threads=$!; exec 3<>keys")
	await(t, console, "grep -q ready screen")
	kit.ExpectConfined(t, console.Run, "$threads", 65534)
	succeed(t, console, "exec 3>&-; wait $threads")

	probe := func(args string) string {
		return args + ": " + console.Run("sh -c '"+folder+"/standin "+args+"; echo $?' 2>/dev/null | cat")
	}
	kit.Equal(t, probe("probe nothing"), "probe nothing: ready\ndone\n0")
	for _, call := range lies.Forbidden() {
		kit.Equal(t, probe("free "+call), "free "+call+": ready\ndone\n0")
		kit.Equal(t, probe("probe "+call), "probe "+call+": ready\n159") // SIGSYS
	}
}
