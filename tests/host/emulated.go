package host

import (
	_ "embed"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
)

//go:embed emulated.sh
var emulatedScript string

// Machine is another kind of computer, on which qemu runs Debian 12's own
// kernel. Emulating only the program would leave seccomp and Landlock out.
type Machine struct {
	GOARCH     string
	DebianArch string
	triplet    string
	kernel     string // the package
	emulator   string
	cpu        string
}

// Machines lists the machines that the ARM tests run on.
func Machines() []Machine {
	return []Machine{
		{"arm64", "arm64", "aarch64-linux-gnu", "linux-image-cloud-arm64", "qemu-system-aarch64", "cortex-a72"},
		{"arm", "armhf", "arm-linux-gnueabihf", "linux-image-armmp", "qemu-system-arm", "cortex-a15"},
	}
}

// Check says why this computer cannot build for the machine and emulate it, if it cannot.
func (m Machine) Check() error {
	if os.Geteuid() != 0 {
		return fmt.Errorf("the image of %s needs root", m.DebianArch)
	}
	for _, tool := range []string{"mmdebstrap", "cpio", m.emulator, m.triplet + "-gcc"} {
		if _, err := exec.LookPath(tool); err != nil {
			return fmt.Errorf("%s needs %s: install mmdebstrap, cpio, qemu-system-arm, "+
				"gcc-%s and libc6-dev-%[1]s-cross", m.DebianArch, tool, m.triplet)
		}
	}
	return nil
}

func (m Machine) image() (string, error) {
	return cached(m.DebianArch, m.kernel+emulatedScript, func(dir string) error {
		mirror, err := debianMirror()
		if err != nil {
			return err
		}
		_, err = output(exec.Command("sh", "-c", emulatedScript, "sh", dir, m.DebianArch, m.kernel, mirror))
		return err
	})
}

// BuildEnv returns the variables with which make and go build for the machine.
// They take libpam from its image, so that dpkg here needs no foreign architecture.
func (m Machine) BuildEnv() ([]string, error) {
	image, err := m.image()
	root := filepath.Join(image, "root")
	return []string{
		"GOARCH=" + m.GOARCH,
		fmt.Sprintf("CGO_CFLAGS=-O2 -idirafter %s/usr/include", root),
		fmt.Sprintf("CGO_LDFLAGS=-L%s/lib/%s -Wl,-rpath-link,%[1]s/lib/%[2]s", root, m.triplet),
	}, err
}

// CC returns the name of the C compiler for the machine.
func (m Machine) CC() string { return m.triplet + "-gcc" }

// Command prepares the emulator, with the files below overlay added to the
// machine's own; it writes its initramfs beside that folder. The machine has no
// network card. It prints "The machine is up." and then has root's shell on the
// command's standard input and output.
func (m Machine) Command(overlay string) (*exec.Cmd, error) {
	image, err := m.image()
	if err != nil {
		return nil, err
	}
	initramfs := overlay + ".cpio"
	pack := exec.Command("sh", "-ec", `{ cat "$1"; find . -mindepth 1 | cpio --quiet -o -H newc; } >"$2"`,
		"sh", filepath.Join(image, "base.cpio"), initramfs)
	pack.Dir = overlay
	if _, err := output(pack); err != nil {
		return nil, err
	}
	cmd := exec.Command(m.emulator, "-M", "virt", "-cpu", m.cpu, "-m", "768", "-nic", "none",
		"-display", "none", "-monitor", "none", "-serial", "stdio", "-no-reboot",
		"-kernel", filepath.Join(image, "vmlinuz"), "-initrd", initramfs,
		"-append", "console=ttyAMA0 loglevel=1 panic=-1 cryptomgr.notests")
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	return cmd, nil
}
