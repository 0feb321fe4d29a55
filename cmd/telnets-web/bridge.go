package main

import (
	"crypto/subtle"
	"encoding/json"
	"errors"
	"net"
	"net/http"
	"slices"
	"strings"
	"time"

	"telnetsd/cmd/internal/remote"
)

// maxConnections bounds the connections to servers that are open at once.
const maxConnections = 64

// bridge is the HTTP handler. No route is reached except through admit.
type bridge struct {
	address      string // where it listens
	token        string
	hosts        []host
	slots        chan struct{} // holds a value for each open connection
	pingInterval time.Duration
}

// errStopped ends the sessions that are open when the bridge gets a signal.
var errStopped = errors.New("the bridge has stopped. Start telnets-web again, and open the new URL that it prints")

// refusalError is an error with the HTTP status that reports it.
type refusalError struct {
	status  int
	message string
}

func (r refusalError) Error() string { return r.message }

func (b *bridge) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	header := w.Header()
	header.Set("Content-Security-Policy", basePolicy)
	header.Set("Cache-Control", "no-store")
	header.Set("Referrer-Policy", "no-referrer") // the URL holds the token
	header.Set("X-Content-Type-Options", "nosniff")
	header.Set("Cross-Origin-Opener-Policy", "same-origin")
	header.Set("Cross-Origin-Resource-Policy", "same-origin")

	err := b.admit(r)
	if err == nil {
		err = b.route(w, r)
	}
	if err == nil {
		return
	}
	if statusOf(err) == http.StatusUnauthorized {
		header.Set("WWW-Authenticate", "Bearer")
	}
	// Closing spares the server from reading a body that it has refused.
	header.Set("Connection", "close")
	if wantsPage(r) {
		writeErrorPage(w, err)
		return
	}
	writeJSON(w, statusOf(err), struct {
		Success bool   `json:"success"`
		Error   string `json:"error"`
	}{Error: remote.Explain(err)})
}

// admit keeps out other sites that the browser shows (Origin), names that an
// attacker points at loopback (Host), and other users of the machine (the
// token). The token is no cookie, which every port of localhost would be sent.
func (b *bridge) admit(r *http.Request) error {
	_, port, _ := net.SplitHostPort(b.address)
	names := []string{b.address, "localhost:" + port}
	if !slices.Contains(names, r.Host) && !slices.Contains(names, r.Host+":80") { // a browser leaves that port out
		return refusalError{http.StatusForbidden, "the Host header does not name this bridge"}
	}
	if origin := r.Header.Get("Origin"); origin != "" && origin != "http://"+r.Host {
		return refusalError{http.StatusForbidden, "requests from other origins are refused"}
	}
	token, isBearer := strings.CutPrefix(r.Header.Get("Authorization"), "Bearer ")
	if !isBearer {
		token = r.URL.Query().Get("token")
	}
	if subtle.ConstantTimeCompare([]byte(token), []byte(b.token)) != 1 {
		return refusalError{http.StatusUnauthorized,
			"the token is missing or wrong; use the URL that telnets-web printed"}
	}
	return nil
}

func (b *bridge) route(w http.ResponseWriter, r *http.Request) error {
	methods, handle := []string{http.MethodGet, http.MethodHead}, serveAsset
	switch r.URL.Path {
	case "/":
		handle = b.servePage
	case "/api/telnet/connect":
		methods, handle = []string{http.MethodGet, http.MethodPost}, b.call(b.connect)
	case "/api/telnet/negotiate":
		methods, handle = []string{http.MethodPost}, b.call(b.negotiate)
	case "/api/telnet/login":
		methods, handle = []string{http.MethodPost}, b.call(b.login)
	default:
		if !isAsset(r.URL.Path) {
			return refusalError{http.StatusNotFound, "no such route"}
		}
	}
	if !slices.Contains(methods, r.Method) {
		w.Header().Set("Allow", strings.Join(methods, ", "))
		return refusalError{http.StatusMethodNotAllowed, "this route takes " + strings.Join(methods, " or ")}
	}
	return handle(w, r)
}

// statusOf blames the server for whatever the bridge did not refuse itself.
func statusOf(err error) int {
	var (
		refused refusalError
		network net.Error
	)
	switch {
	case err == nil:
		return http.StatusOK
	case errors.As(err, &refused):
		return refused.status
	case errors.As(err, &network) && network.Timeout():
		return http.StatusGatewayTimeout
	}
	return http.StatusBadGateway
}

func writeJSON[T any](w http.ResponseWriter, status int, body T) {
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(status)
	_ = json.NewEncoder(w).Encode(body) // fails only if the caller has gone
}
