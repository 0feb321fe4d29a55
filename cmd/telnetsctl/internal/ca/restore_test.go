package ca

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"testing"
	"time"

	"telnetsd/tests/kit"
)

func run(t *testing.T, script string, args ...string) {
	t.Helper()
	if output, err := exec.Command("sh", append([]string{"-ec", script, "sh"}, args...)...).CombinedOutput(); err != nil {
		t.Fatalf("%s: %v\n%s", script, err, output)
	}
}

func TestEveryWayOfRestoringIsNoticedUntilRecovery(t *testing.T) {
	for name, restore := range map[string]string{
		"the CA alone":       `rm -r "$1"/*; cp -a "$2/ca" "$1"`,
		"into a new folder":  `rm -r "$1"; cp -R "$2" "$1"`,
		"over the old files": `cp -a "$2/." "$1"`,
		"without its stamp":  `cp "$2/ca.crl" "$1"; cp "$2/ca/index.json" "$1/ca"`,
		"with tar":           `tar -C "$2" -c . | tar -C "$1" -x`,
		"what has changed":   `for f in ca.crl ca/index.json ca/index.stamp; do mv "$2/$f" "$1/$f"; done`,
	} {
		t.Run(name, func(t *testing.T) {
			a, backup := create(t), t.TempDir()
			ann := issue(t, a, "ann")
			revoke(t, a)
			run(t, `cp -a "$1/." "$2"`, a.dir, backup)
			last := revoke(t, a, ann, issue(t, a, "bob"))
			kit.Equal(t, len(last.Warnings), 0)
			newest, err := a.published()
			kit.Check(t, err)
			run(t, restore, a.dir, backup)

			issue(t, open(t, a.dir), "carol")
			for range 2 {
				kit.Contains(t, fmt.Sprint(revoke(t, open(t, a.dir)).Warnings), RestoredCause)
			}
			published, found, err := open(t, a.dir).Recover(time.Now(), []*x509.RevocationList{newest})
			kit.Check(t, err)
			kit.Equal(t, len(found), 2)
			kit.Equal(t, published.Revoked, 2)
			kit.Equal(t, published.Number > last.Number, true)
			kit.Equal(t, open(t, a.dir).Origin(), Original)
			kit.Equal(t, len(revoke(t, a).Warnings), 0)
		})
	}
}

func TestAFolderThatIsOnlyMovedIsOriginal(t *testing.T) {
	a := create(t)
	revoke(t, a)
	run(t, `chmod -R go= "$1"; touch "$1"/ca/*; mv "$1" "$1.moved"`, a.dir)
	kit.Equal(t, open(t, a.dir+".moved").Origin(), Original)
}

func TestAFolderWithoutAStampIsJudgedByItsDates(t *testing.T) {
	for age, want := range map[time.Duration]Origin{0: Original, 20 * time.Minute: LikelyCopied} {
		a := create(t)
		_, err := a.Publish(time.Now().Add(-age))
		kit.Check(t, err)
		kit.Check(t, os.Remove(a.path(stampFile)))
		kit.Equal(t, a.Origin(), want)
		revoke(t, a)
		kit.Equal(t, a.Origin(), want)
	}
}

func TestOnlyTheCAsOwnCRLsAreRead(t *testing.T) {
	a, other := create(t), create(t)
	ours, err := os.ReadFile(revoke(t, a).File)
	kit.Check(t, err)
	theirs, err := os.ReadFile(revoke(t, other).File)
	kit.Check(t, err)
	block, _ := pem.Decode(ours)
	for _, data := range [][]byte{ours, block.Bytes, slices.Concat(theirs, ours), bytes.ReplaceAll(ours, []byte("\n"), []byte("\r\n"))} {
		crls, err := a.ParseCRLs(data)
		kit.Check(t, err)
		kit.Equal(t, len(crls), 1)
	}
	for _, data := range [][]byte{nil, theirs, ours[:len(ours)/2], CertificatePEM(a.Certificate)} {
		if _, err := a.ParseCRLs(data); err == nil {
			t.Errorf("accepted %q", data)
		}
	}
}
