package main

//go:generate npm ci --ignore-scripts --no-audit --no-fund
//go:generate npm run --silent vendor

import (
	"crypto/rand"
	"embed"
	"fmt"
	"html/template"
	"io/fs"
	"net/http"
	"path"
	"strings"

	"telnetsd/cmd/internal/remote"
)

// page includes xterm.js only after go generate, so Go alone can build the rest.
//
//go:embed page
var page embed.FS

const noTerminal = "this build has the API but not the page, which needs xterm.js: install npm and run 'make web'"

const (
	basePolicy = "default-src 'none'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
	// pagePolicy takes a nonce. With Trusted Types
	// required and no policy allowed, no string can be parsed as markup.
	pagePolicy = basePolicy + "; script-src 'nonce-%[1]s'; style-src 'nonce-%[1]s'; connect-src 'self'; " +
		"img-src 'self'; require-trusted-types-for 'script'; trusted-types 'none'"
	// errorPolicy takes a nonce too. Its one image is an empty icon, which spares a refused request.
	errorPolicy = basePolicy + "; style-src 'nonce-%s'; img-src data:"
)

var (
	pageTemplate  = template.Must(template.ParseFS(page, "page/index.html"))
	errorTemplate = template.Must(template.ParseFS(page, "page/error.html"))
)

func hasTerminal() bool { return isAsset("/xterm/xterm.js") }

func isAsset(urlPath string) bool {
	info, err := fs.Stat(page, "page"+urlPath)
	return err == nil && !info.IsDir() && path.Ext(urlPath) != ".html"
}

func serveAsset(w http.ResponseWriter, r *http.Request) error {
	http.ServeFileFS(w, r, page, "page"+r.URL.Path)
	return nil
}

func (b *bridge) servePage(w http.ResponseWriter, _ *http.Request) error {
	if !hasTerminal() {
		return refusalError{http.StatusNotImplemented, noTerminal}
	}
	nonce := rand.Text()
	w.Header().Set("Content-Security-Policy", fmt.Sprintf(pagePolicy, nonce))
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	_ = pageTemplate.Execute(w, struct { // fails only if the browser has gone
		Token, Nonce string
		Hosts        []host
	}{b.token, nonce, b.hosts})
	return nil
}

// wantsPage tells a person who has opened a URL from a program that calls the API.
func wantsPage(r *http.Request) bool {
	return !strings.HasPrefix(r.URL.Path, "/api/") && strings.Contains(r.Header.Get("Accept"), "text/html")
}

// writeErrorPage is shown to callers without the token, so it names no host and loads no file.
func writeErrorPage(w http.ResponseWriter, err error) {
	nonce := rand.Text()
	w.Header().Set("Content-Security-Policy", fmt.Sprintf(errorPolicy, nonce))
	w.Header().Set("Content-Type", "text/html; charset=utf-8")
	w.WriteHeader(statusOf(err))
	_ = errorTemplate.Execute(w, struct { // fails only if the browser has gone
		Nonce, Cause string
		Unauthorized bool
	}{nonce, remote.Explain(err), statusOf(err) == http.StatusUnauthorized})
}
