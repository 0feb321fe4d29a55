package host

import (
	"bufio"
	"context"
	_ "embed"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"time"
)

//go:embed selinux.sh
var selinuxScript string

const (
	selinuxPackages = "linux-image-cloud-amd64,tiny-initramfs,systemd,systemd-sysv,udev,dbus,libpam-systemd,login," +
		"passwd,procps,selinux-policy-default,selinux-utils,policycoreutils,auditd,openssh-server,openssh-client," +
		"xinetd,rpm"
	selinuxEmulator = "qemu-system-x86_64"
	// guestTimeout bounds the boot and each script. The longest, which rebuilds the policy, takes
	// about a minute on an idle machine.
	guestTimeout = 10 * time.Minute
	// statusMark begins the line with which the guest ends a script's output.
	statusMark = "guest-status "
)

// CheckSELinux says why this computer cannot run the SELinux guest, if it cannot.
func CheckSELinux() error {
	if os.Geteuid() != 0 {
		return errors.New("the image of the SELinux guest needs root")
	}
	for _, tool := range []string{"mmdebstrap", "mke2fs", selinuxEmulator} {
		if _, err := exec.LookPath(tool); err != nil {
			return fmt.Errorf("the SELinux guest needs %s: install mmdebstrap, e2fsprogs and qemu-system-x86", tool)
		}
	}
	return nil
}

// PrepareSELinux builds the image of the SELinux guest, unless the cache has it.
func PrepareSELinux() error {
	_, err := selinuxImage()
	return err
}

func selinuxImage() (string, error) {
	return cached("selinux", selinuxPackages+selinuxScript, func(dir string) error {
		mirror, err := debianMirror()
		if err != nil {
			return err
		}
		if err := os.Mkdir(dir, 0o700); err != nil {
			return err
		}
		_, err = output(exec.Command("unshare", "--mount", "mmdebstrap", "--variant=apt", "--arch=amd64",
			"--include="+selinuxPackages, "--dpkgopt=force-unsafe-io",
			string(Debian13), filepath.Join(dir, "root"), fmt.Sprintf("deb %s %s main", mirror, Debian13)))
		if err == nil {
			_, err = output(exec.Command("sh", "-c", selinuxScript, "sh", dir))
		}
		return err
	})
}

// RunInSELinuxImage runs a `bash -e` script in a throw-away copy of the guest's files, where a
// policy store exists and SELinux is not running, as while an image is built. The script starts
// in /root, where the tar archive has been unpacked. scratch is an empty folder.
func RunInSELinuxImage(archive, scratch, script string) (string, error) {
	image, err := selinuxImage()
	if err != nil {
		return "", err
	}
	const enter = `mount -t tmpfs none "$2"; cd "$2"; mkdir upper work root
		mount -t overlay none -o "lowerdir=$1/root,upperdir=upper,workdir=work" root
		mount -t proc none root/proc
		tar -xf "$3" -C root/root
		exec chroot root env -i -C /root PATH=/usr/sbin:/usr/bin bash -ec "$4"`
	text, err := output(exec.Command("timeout", "--verbose", "--signal=KILL", fmt.Sprint(guestTimeout.Seconds()),
		"unshare", "--mount", "--pid", "--net", "--fork", "--kill-child",
		"sh", "-ec", enter, "sh", image, scratch, archive, script))
	return strings.TrimSpace(text), err
}

// SELinuxGuest is Debian 13 with SELinux enforcing, under qemu without KVM and with no network
// card. Its accounts are alice (unconfined_u), bob (user_u) and carol (staff_u). The password of
// each is its name followed by "-secret", and root's ssh key opens them all.
type SELinuxGuest struct {
	emulator *exec.Cmd
	stop     context.CancelFunc
	input    io.Writer
	lines    *bufio.Reader
	console  string // the file that holds the kernel's messages
}

// BootSELinux starts a guest, and unpacks the tar archive in its /root. The guest's changes are
// kept in the folder scratch, and are lost when it stops.
func BootSELinux(archive, scratch string) (*SELinuxGuest, error) {
	image, err := selinuxImage()
	if err != nil {
		return nil, err
	}
	disk := filepath.Join(scratch, "disk.img")
	archiveOffset, err := joinDisk(disk, filepath.Join(image, "disk.img"), archive)
	if err != nil {
		return nil, err
	}
	ctx, stop := context.WithCancel(context.Background())
	g := &SELinuxGuest{stop: stop, console: filepath.Join(scratch, "console")}
	g.emulator = exec.CommandContext(ctx, selinuxEmulator, "-accel", "tcg", "-smp", "1", "-m", "1024",
		"-nic", "none", "-nodefaults", "-display", "none", "-no-reboot", "-snapshot",
		"-kernel", filepath.Join(image, "vmlinuz"),
		"-append", "root=/dev/nvme0n1 rootwait rw console=ttyS0 security=selinux enforcing=1 audit=1 "+
			"mitigations=off no_timer_check panic=-1 quiet",
		"-drive", "if=none,id=root,format=raw,file="+disk, "-device", "nvme,serial=guest,drive=root",
		"-serial", "file:"+g.console, "-serial", "stdio")
	g.emulator.Env = append(os.Environ(), "TMPDIR="+scratch)
	g.emulator.Stderr = os.Stderr
	g.emulator.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	input, inputErr := g.emulator.StdinPipe()
	lines, linesErr := g.emulator.StdoutPipe()
	if err := errors.Join(inputErr, linesErr, g.emulator.Start()); err != nil {
		stop()
		return nil, err
	}
	g.input, g.lines = input, bufio.NewReader(lines)
	if _, err = g.awaitStatus(); err == nil {
		_, err = g.Run(fmt.Sprintf("dd if=/dev/nvme0n1 bs=1M iflag=skip_bytes skip=%d status=none | "+
			"tar -x --no-same-owner --no-overwrite-dir", archiveOffset))
	}
	if err != nil {
		g.Close()
		return nil, fmt.Errorf("boot the SELinux guest: %w", err)
	}
	return g, nil
}

// joinDisk writes a disk that holds the file system and then the archive, and returns the offset of
// the archive. With a disk for each, the kernel would name them in the order in which they answer.
func joinDisk(disk, fileSystem, archive string) (int64, error) {
	info, err := os.Stat(fileSystem)
	if err != nil {
		return 0, err
	}
	_, err = output(exec.Command("sh", "-ec", `cp --sparse=always "$2" "$1"; cat "$3" >>"$1"`,
		"sh", disk, fileSystem, archive))
	return info.Size(), err
}

// Run runs a `bash -e` script in /root, in a login of root's. It returns stdout and stderr
// together, without the space around them; an error holds them too.
func (g *SELinuxGuest) Run(script string) (string, error) {
	if _, err := fmt.Fprintln(g.input, base64.StdEncoding.EncodeToString([]byte(script))); err != nil {
		return "", err
	}
	text, err := g.awaitStatus()
	if err != nil {
		err = fmt.Errorf("%s: %w\n%s", script, err, text)
	}
	return text, err
}

// awaitStatus returns the output up to the next exit status. It stops a guest that gives none in time.
func (g *SELinuxGuest) awaitStatus() (string, error) {
	defer time.AfterFunc(guestTimeout, g.stop).Stop()
	var text strings.Builder
	for {
		line, err := g.lines.ReadString('\n')
		if err != nil {
			console, _ := os.ReadFile(g.console) // It only adds to the error.
			return text.String(), fmt.Errorf("the guest has stopped or has run out of time; its console:\n%s", console)
		}
		status, ended := strings.CutPrefix(strings.TrimSpace(line), statusMark)
		if !ended {
			text.WriteString(strings.ReplaceAll(line, "\r", ""))
			continue
		}
		if status != "0" {
			err = fmt.Errorf("exit status %s", status)
		}
		return strings.TrimSpace(text.String()), err
	}
}

// Close stops the guest.
func (g *SELinuxGuest) Close() {
	g.stop()
	_ = g.emulator.Wait() // It reports the kill.
}
