package ctl

import (
	"os/exec"
	"testing"

	"telnetsd/tests/kit"
)

func TestRevokeGoesThroughOnAFullDisk(t *testing.T) {
	t.Parallel()
	if exec.Command("unshare", "--mount", "true").Run() != nil {
		t.Skip("a small disk needs a mount namespace")
	}
	const script = `umask 022; chmod 700 "$2/.."; mount -t tmpfs -o size=1m,mode=755 none "$2"; cd "$2"
		"$1" init --dir d
		for name in ann bob carol; do "$1" issue --dir d $name; done
		for name in ann bob carol; do
			cat /dev/zero >>filling || true
			"$1" revoke --dir d $name
			"$1" explain --dir d $name.pem | grep cert_revoked
		done`
	output, err := exec.Command("unshare", "--mount", "sh", "-ec", script, "sh", kit.Build(t, "telnetsctl"), t.TempDir()).CombinedOutput()
	if err != nil {
		t.Errorf("%v:\n%s", err, output)
	}
	kit.Contains(t, string(output), "no space left on device", "number 4, 3 revoked")
}
