package ctl

import (
	"context"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// mountThatHangs mounts FUSE at $PWD/hang with a server that never reads its requests.
const mountThatHangs = `mkdir -p hang; exec 3<>/dev/fuse
	mount -ic -t fuse -o fd=3,rootmode=40000,user_id=0,group_id=0 none "$PWD/hang"
`

func TestAnotherCAsCRLOnAMountThatHangsStopsNoCommand(t *testing.T) {
	t.Parallel()
	s, hung, sound := t.TempDir(), pki.NewCA("hung"), pki.NewCA("sound")
	inOwnMounts := func(script string) (string, error) {
		ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
		defer cancel()
		cmd := exec.CommandContext(ctx, "unshare", "--mount", "sh", "-ec", "umask 022; chmod 700 . ..\n"+mountThatHangs+script)
		cmd.WaitDelay = 10 * time.Second
		cmd.Dir, cmd.Env = s, append(os.Environ(), "CTL=timeout -s KILL 60 "+kit.Build(t, "telnetsctl")+" --dir .")
		output, err := cmd.CombinedOutput()
		return string(output), err
	}
	if output, err := inOwnMounts(""); err != nil {
		t.Skipf("the test needs the right to mount FUSE: %v\n%s", err, output)
	}
	routes := http.NewServeMux()
	for name, authority := range map[string]*pki.Cert{"hung": hung, "sound": sound} {
		routes.HandleFunc("/"+name, func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(authority.CRL()) })
		kit.Check(t, os.WriteFile(filepath.Join(s, name+".crt"), authority.PEM(), 0o600))
	}
	web := httptest.NewServer(routes)
	defer web.Close()
	const block = "client_ca %q {\n certificate = \"../%[1]s.crt\"\n crls = [%q]\n crl_urls = [\"%s/%[1]s\"]\n}\n"
	blocks := fmt.Sprintf(block, "hung", "../hang/hung.crl", web.URL) + fmt.Sprintf(block, "sound", "../sound.crl", web.URL)
	kit.Check(t, os.WriteFile(filepath.Join(s, "others"), []byte(blocks+"state_dir = \"../state\"\n"), 0o600))

	// Whoever looks the file up after stat queues behind it, and cannot be killed until stat is.
	output, err := inOwnMounts(`timeout -s KILL 200 stat hang/hung.crl >/dev/null 2>&1 &
		trap "kill $!" EXIT
		$CTL init; mv others conf.d/others.hcl
		$CTL issue ann; $CTL renew; $CTL sessions; $CTL revoke ann; $CTL crl fetch || echo "fetch exits with $?"
		$CTL issue --server two --out two || echo "issue exits with $?"`)
	if err != nil {
		t.Fatalf("%v\n%s", err, output)
	}
	kit.Contains(t, output, "No open sessions", "1 revoked", `warning: client_ca "hung"`, "does not answer",
		"sound.crl from", "fetch exits with 1\n", "issue exits with 1\n")
}
