package paths

import (
	"net/http"
	"net/http/httptest"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

// flags lists every flag and argument of telnetsctl that names a path, with a
// command line that reaches it through a link in a stranger's folder. The
// folder "mine" behind that link is private, and holds a CA and a client's files.
var flags = map[string]string{
	"--config":                "check --config theirs/outward/telnetsd.hcl",
	"--dir":                   "list --dir theirs/outward",
	"init --dir":              "init --dir theirs/outward/new",
	"issue --public-key":      "issue bob --public-key theirs/outward/server.crt",
	"restore --crl":           "restore --crl theirs/outward/ca.crl",
	"check --with":            "check --with theirs/outward/password --as conf.d/a.hcl",
	"check --as":              "check --with mine/ca.crt --as ca.crt --config theirs/outward/telnetsd.hcl",
	"issue --csr":             "issue bob --csr theirs/outward/alice.pem",
	"issue --out":             "issue bob --out theirs/outward/new",
	"issue --server":          "issue --server two --out theirs/outward/new",
	"issue --password-file":   "issue bob --p12 --password-file theirs/outward/password",
	"revoke FILE":             "revoke theirs/outward/alice.pem",
	"revoke --password-file":  "revoke mine/alice.p12 --password-file theirs/outward/password",
	"renew --server":          "renew --server theirs/outward/server.crt",
	"crl fetch --out":         "crl fetch URL --config fetch.hcl --out theirs/outward/ca.crl",
	"explain CERT":            "explain theirs/outward/alice.pem",
	"explain --password-file": "explain mine/alice.p12 --password-file theirs/outward/password",
	"log --file":              "log --file theirs/outward/password",
	"play --file":             "play --file theirs/outward/password",
	"import FILE":             "import theirs/outward/password",
}

// serverFlags does the same for telnetsd, with the options that it takes from netkit.
var serverFlags = map[string]string{
	"--config": "--config theirs/outward/telnetsd.hcl",
	"-z cert=": "-L /bin/sh -z cert=theirs/outward/server.crt -z key=mine/server.key",
	"-z key=":  "-L /bin/sh -z cert=mine/server.crt -z key=theirs/outward/server.key",
	"-z cacert=": "-L /bin/sh -z cert=mine/server.crt -z key=mine/server.key " +
		"-z verify=1 -z cacert=theirs/outward/ca.crt",
	"-L": "-L theirs/outward/program -z cert=mine/server.crt -z key=mine/server.key",
}

func newOperator(t *testing.T) *kit.Dir {
	dir := kit.NewDir(t)
	addFolders(t, dir)
	dir.Write("mine/password", []byte("sesame\n"))
	dir.Script("mine/program", "echo started")
	for _, line := range []string{
		"init", "issue alice --out mine/alice.pem",
		"issue alice --p12 --password-file mine/password --out mine/alice.p12",
	} {
		if output, err := run(t, dir, "telnetsctl", strings.Fields(line+" --dir mine")...); err != nil {
			t.Fatal(output)
		}
	}
	places := strings.NewReplacer(`"ca.crl"`, `"theirs/outward/ca.crl"`, `"ca.crt"`, `"mine/ca.crt"`)
	dir.Write("fetch.hcl", []byte(places.Replace(dir.Read("mine/telnetsd.hcl"))))
	return dir
}

func TestNoFlagFollowsAStrangersLink(t *testing.T) {
	t.Parallel()
	dir := newOperator(t)
	web := httptest.NewServer(http.FileServer(http.Dir(dir.Path("mine"))))
	defer web.Close()
	for name, line := range flags {
		line = strings.Replace(line, "URL", web.URL+"/ca.crl", 1)
		if !strings.Contains(line, "--dir") && !strings.Contains(line, "--config") {
			line += " --dir mine"
		}
		output, err := run(t, dir, "telnetsctl", strings.Fields(line)...)
		if err == nil || !strings.Contains(output, "unsafe permissions") ||
			!strings.Contains(output, dir.Path("theirs")) {
			t.Errorf("%s: got %v: %s", name, err, output)
		}
	}
	if _, err := os.Lstat(dir.Path("mine/new")); err == nil {
		t.Error("something was written through the link")
	}
}

func TestNoServerFlagFollowsAStrangersLink(t *testing.T) {
	t.Parallel()
	dir := newOperator(t)
	for name, line := range serverFlags {
		t.Run(name, func(t *testing.T) {
			listen := "-debug"
			if strings.HasPrefix(name, "--") {
				listen = "--listen"
			}
			args := append(strings.Fields(line), listen, "127.0.0.1:0")
			server := kit.Spawn(t, dir.Command(kit.Build(t, "telnetsd"), args...))
			if first := server.ExpectMatch(`listening on (\S+)\n|unsafe permissions`); first[1] != "" {
				client := []string{"--ca", "mine/ca.crt", "--no-identity", first[1]}
				kit.Spawn(t, dir.Command(kit.Build(t, "telnets"), client...))
			}
			server.Expect(dir.Path("theirs") + " ")
			kit.Contains(t, server.Text(), "unsafe permissions")
		})
	}
}

func TestEveryFlagThatNamesAPathHasARow(t *testing.T) {
	t.Parallel()
	dir := kit.NewDir(t)
	pathFlag := regexp.MustCompile(`(?m)^  (--\S+) (?:FILE|DIR|PATH|PROGRAM)\b`)
	overview, _ := run(t, dir, "telnetsctl", "--help")
	_, overview, _ = strings.Cut(overview, "Commands:\n")
	overview, _, _ = strings.Cut(overview, "\n\n")
	seen := 0
	for _, command := range regexp.MustCompile(`(?m)^  ([a-z]+(?: [a-z]+)?) `).FindAllStringSubmatch(overview, -1) {
		help, _ := run(t, dir, "telnetsctl", append(strings.Fields(command[1]), "--help")...)
		usage, _, _ := strings.Cut(help, "\n")
		matches := slices.Concat(pathFlag.FindAllStringSubmatch(help, -1),
			regexp.MustCompile(`\b(FILE|CERT|DIR)\b`).FindAllStringSubmatch(usage, -1))
		for _, match := range matches {
			seen++
			if flags[match[1]] == "" && flags[command[1]+" "+match[1]] == "" {
				t.Errorf("there is no row for telnetsctl %s %s", command[1], match[1])
			}
		}
	}
	help, _ := run(t, dir, "telnetsd", "--help")
	for _, match := range pathFlag.FindAllStringSubmatch(help, -1) {
		if serverFlags[match[1]] == "" {
			t.Errorf("there is no row for telnetsd %s", match[1])
		}
	}
	if seen < len(flags) {
		t.Errorf("--help shows only %d paths", seen)
	}
}

func TestArgumentsMayBePipesOrInAnyFolder(t *testing.T) {
	t.Parallel()
	dir := newOperator(t)
	script := `set -e
		"$0" explain --dir mine <(cat mine/alice.pem) | grep CN=alice
		"$0" explain --dir mine /dev/stdin <mine/alice.pem | grep CN=alice
		cat mine/alice.pem | "$0" explain --dir mine /dev/stdin | grep CN=alice
		cd theirs
		"$0" issue --dir ../mine bob
		"$0" explain --dir ../mine "$PWD/bob.pem" | grep CN=bob`
	if output, err := dir.Command("bash", "-c", script, kit.Build(t, "telnetsctl")).CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, output)
	}
}
