package build_test

import (
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

// runInstaller makes the target install or uninstall with scripts in place of the programs.
func runInstaller(t *testing.T, target string, image *kit.Dir, args ...string) (string, error) {
	programs := kit.NewDir(t)
	for _, name := range []string{"telnetsd", "telnetsctl", "telnets"} {
		programs.Script(name, "")
	}
	args = append(args, "--old-file=build", target, "BIN="+programs.Path(""), "DESTDIR="+image.Path(""))
	output, err := makeCommand(t, args...).CombinedOutput()
	return string(output), err
}

func TestThePAMFileFitsTheImageInDestdir(t *testing.T) {
	for stack, parts := range map[string][]string{
		"etc/pam.d/password-auth":   {"substack password-auth", "pam_selinux.so close", "pam_selinux.so open"},
		"usr/lib/pam.d/common-auth": {"substack common-auth"},
		"etc/pam.d/login":           {"include login"},
	} {
		image := kit.NewDir(t)
		image.Write(stack, nil)
		_, err := runInstaller(t, "install", image)
		kit.Check(t, err)
		service := image.Read("etc/pam.d/telnets")
		kit.Contains(t, service, parts...)
		kit.Equal(t, strings.Contains(service, "@include"), false)
	}
}

func TestPAMFamilyCanBeGiven(t *testing.T) {
	image := kit.NewDir(t)
	output, err := runInstaller(t, "install", image, "PAM_FAMILY=fedora")
	if err == nil || len(filesIn(t, image.Path(""))) > 0 {
		t.Errorf("an unknown family ended with %v, and installed %v", err, filesIn(t, image.Path("")))
	}
	kit.Contains(t, output, "debian, redhat, suse, arch or other")

	_, err = runInstaller(t, "install", image, "PAM_FAMILY=debian")
	kit.Check(t, err)
	kit.Contains(t, image.Read("etc/pam.d/telnets"), "@include common-auth",
		"pam_selinux.so close", "pam_selinux.so open")
}

func TestInstallDoesNotHideTheVendorsRemoteService(t *testing.T) {
	image := kit.NewDir(t)
	image.Write("usr/lib/pam.d/login", nil)
	image.Write("usr/lib/pam.d/remote", nil)
	_, err := runInstaller(t, "install", image)
	kit.Check(t, err)
	kit.Equal(t, filesIn(t, image.Path(""))["/etc/pam.d/remote"], 0)
}
