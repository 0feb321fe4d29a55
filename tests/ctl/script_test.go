// Package ctl tests telnetsctl from outside. Each file in testdata/script is
// one scenario for github.com/rogpeppe/go-internal/testscript.
package ctl

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"math/big"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

func TestScripts(t *testing.T) {
	program, root := kit.Build(t, "telnetsctl"), kit.Root(t)
	testscript.Run(t, testscript.Params{
		Dir: "testdata/script",
		Setup: func(env *testscript.Env) error {
			env.Setenv("PATH", filepath.Dir(program)+":"+env.Getenv("PATH"))
			env.Setenv("ACCOUNT", kit.Account().Name)
			env.Setenv("ROOT", root)
			env.Setenv("TZ", "UTC")
			return forbidOthersToWrite(env.WorkDir)
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"corp":   writeCorp,
			"serve":  serve,
			"expand": expand,
			"mode":   mode,
			"status": status,
		},
	})
}

// forbidOthersToWrite undoes a generous umask, which the server would refuse.
func forbidOthersToWrite(dir string) error {
	return exec.Command("chmod", "-R", "go-w", dir).Run()
}

// writeCorp makes the files of a company's own PKI in the current folder.
func writeCorp(ts *testscript.TestScript, _ bool, _ []string) {
	const day = 24 * time.Hour
	corp, other := pki.NewCA("corp"), pki.NewCA("other")
	server, ann, gone := corp.Server(), corp.Client("ann"), corp.Client("gone")
	named := func(name pkix.Name) []byte {
		return corp.Client("", pki.With(func(c *x509.Certificate) { c.Subject = name })).PEM()
	}
	list := func(number int64, age, left time.Duration, revoked ...*pki.Cert) []byte {
		return corp.CRLWith(func(l *x509.RevocationList) {
			l.Number, l.ThisUpdate, l.NextUpdate = big.NewInt(number), time.Now().Add(-age), time.Now().Add(left)
		}, revoked...)
	}
	withKey := func(c *pki.Cert) []byte { return append(c.KeyPEM(), c.PEM()...) }
	for name, data := range map[string][]byte{
		"corp.crt":           corp.PEM(),
		"server.crt":         server.PEM(),
		"server.key":         server.KeyPEM(),
		"server-ending.pem":  withKey(corp.Server(pki.Valid(-300*day, 5*day))),
		"server-expired.pem": withKey(corp.Server(pki.Valid(-300*day, -day))),
		"server-p256.pem":    withKey(corp.Server(pki.WithKey(pki.P256))),
		"ann.crt":            ann.PEM(),
		"ann.key":            ann.KeyPEM(),
		"gone.crt":           gone.PEM(),
		"expired.crt":        corp.Client("ann", pki.Valid(-2*day, -day)).PEM(),
		"stranger.crt":       other.Client("ann").PEM(),
		"root.crt":           corp.Client("root").PEM(),
		"star.crt":           corp.Client("*").PEM(),
		"odd.crt":            named(pkix.Name{Organization: []string{`Müller, "Söhne" ${x}`}, CommonName: "a\x1b[2J\nb"}),
		"nameless.crt":       named(pkix.Name{}),
		"1.crl":              list(1, 3*time.Hour, 7*day),
		"2.crl":              list(2, 2*time.Hour, 7*day, gone),
		"2-earlier.crl":      list(2, 3*time.Hour, 7*day),
		"1-later.crl":        list(1, time.Hour, 7*day),
		"3.crl":              list(3, time.Hour, 7*day, gone, ann),
		"ending.crl":         list(4, 7*day, time.Hour),
		"stale.crl":          list(5, 2*day, -day),
		"future.crl":         list(6, -day, 7*day),
		"other.crl":          other.CRL(),
	} {
		ts.Check(os.WriteFile(ts.MkAbs(name), data, 0o600))
	}
}

// serve offers the current folder on loopback as $URL, with three routes that misbehave.
func serve(ts *testscript.TestScript, _ bool, _ []string) {
	routes := http.NewServeMux()
	routes.Handle("/", http.FileServer(http.Dir(ts.MkAbs("."))))
	routes.Handle("/loop", http.RedirectHandler("/loop", http.StatusFound))
	routes.HandleFunc("/stall", func(w http.ResponseWriter, r *http.Request) {
		_ = http.NewResponseController(w).Flush()
		<-r.Context().Done()
	})
	routes.HandleFunc("/huge", func(w http.ResponseWriter, _ *http.Request) {
		mebibyte := make([]byte, 1<<20)
		for range 129 {
			_, _ = w.Write(mebibyte)
		}
	})
	server := httptest.NewServer(routes)
	ts.Defer(server.Close)
	ts.Setenv("URL", server.URL)
}

// expand SOURCE... TARGET joins files and replaces the script's variables in them.
func expand(ts *testscript.TestScript, _ bool, args []string) {
	var text []byte
	for _, source := range args[:len(args)-1] {
		text = append(text, os.Expand(ts.ReadFile(source), ts.Getenv)...)
	}
	ts.Check(os.WriteFile(ts.MkAbs(args[len(args)-1]), text, 0o644))
}

// mode OCTAL FILE checks a file's permissions.
func mode(ts *testscript.TestScript, _ bool, args []string) {
	info, err := os.Stat(ts.MkAbs(args[1]))
	ts.Check(err)
	if got := fmt.Sprintf("%o", info.Mode().Perm()); got != args[0] {
		ts.Fatalf("%s has mode %s, want %s", args[1], got, args[0])
	}
}

// status N PROGRAM ARGS... is exec for a program that must exit with N.
func status(ts *testscript.TestScript, _ bool, args []string) {
	if err := ts.Exec(args[1], args[2:]...); err == nil || err.Error() != "exit status "+args[0] {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
}
