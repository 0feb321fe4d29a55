package check

import (
	"errors"
	"maps"
	"os"
	"slices"
	"strings"

	"golang.org/x/sys/unix"

	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/conf"
	"telnetsd/conf/libexec"
	"telnetsd/pam"
)

// selinuxfs is where the kernel answers questions about its policy. It is absent without SELinux.
const selinuxfs = "/sys/fs/selinux"

// An selinuxType is the part of a security context by which the policy decides.
type selinuxType string

// The types of programs. The first is defined by telnetsd's policy module.
const (
	serverType selinuxType = "telnetsd_exec_t"
	loginType  selinuxType = "login_exec_t"
	shellType  selinuxType = "shell_exec_t"
	binType    selinuxType = "bin_t"
)

// checkSELinux verifies what an enforcing host needs to give each user the right context:
// the policy module, the labels of the programs, and commands that a user can start in.
func (c *checker) checkSELinux() {
	if state, _ := os.ReadFile(selinuxfs + "/enforce"); strings.TrimSpace(string(state)) != "1" {
		return
	}
	cure := reinstall
	if installer, err := libexec.Find("selinux-module"); err == nil {
		cure = "run " + installer + " install"
	}
	if lacksModule() {
		c.Addf(finding.ForRoot(), finding.InFile(selinuxfs), cure,
			"SELinux is enforcing without the policy module telnetsd, so confined accounts get no session")
		return
	}
	c.checkLabel("telnetsd", serverType, cure)
	c.checkLabel(pam.HelperName, loginType, cure)
	for _, name := range slices.Sorted(maps.Keys(c.cfg.Profiles)) {
		if profile := c.cfg.Profiles[name]; len(profile.Command) > 0 {
			at := c.positionOf(profile)
			// checkProfiles reports a path that does not answer.
			c.within(profile.Command[0], finding.Note, at, func(c *checker) { c.checkEntryPoint(profile, at) })
		}
	}
}

// lacksModule reports whether the kernel rejects the context of the server's domain.
// It is false for a caller who is not allowed to ask.
func lacksModule() bool {
	query, err := os.OpenFile(selinuxfs+"/context", os.O_WRONLY, 0)
	if err != nil {
		return false
	}
	defer query.Close()
	_, err = query.WriteString("system_u:system_r:telnetsd_t:s0")
	return errors.Is(err, unix.EINVAL)
}

// checkLabel checks the type of one of the installed programs.
func (c *checker) checkLabel(program string, want selinuxType, cure string) {
	path, err := libexec.Find(program)
	if err != nil { // Only some rules need the helper, and checkHelper reports its lack.
		return
	}
	switch got, err := typeOf(path); {
	case err != nil:
		c.Addf(finding.Note, finding.InFile(path), "", "the SELinux label cannot be read: %v", err)
	case got != want:
		c.Addf(finding.ForRoot(), finding.InFile(path), cure,
			"SELinux is enforcing, and the type is %s instead of %s, so confined accounts get no session", got, want)
	}
}

// checkEntryPoint warns of a command with a type of its own, such as ssh. A user's domain
// may run such a program, but the policy does not let it be the first in that domain.
func (c *checker) checkEntryPoint(profile conf.Profile, at conf.Position) {
	got, err := typeOf(profile.Command[0])
	if err == nil && got != binType && got != shellType {
		c.Addf(finding.Warning, at, `put "/usr/bin/env" first in the command`,
			"SELinux may not let a session start with %s, whose type is %s", profile.Command[0], got)
	}
}

// typeOf returns the type of a file, which is unlabeled_t if it has no label.
func typeOf(path string) (selinuxType, error) {
	label := make([]byte, 4096) // A context with many categories is long.
	_, err := unix.Getxattr(path, "security.selinux", label)
	if err != nil && !errors.Is(err, unix.ENODATA) && !errors.Is(err, unix.ENOTSUP) {
		return "", err
	}
	if parts := strings.Split(unix.ByteSliceToString(label), ":"); len(parts) >= 3 {
		return selinuxType(parts[2]), nil
	}
	return "unlabeled_t", nil
}
