package main

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"telnetsd/iac/client"
)

const (
	maxBodyBytes   = 8 << 10
	defaultTimeout = 15 * time.Second
	maxTimeout     = 5 * time.Minute
)

// request is an API call whose target is known to be on the command line.
type request struct {
	*http.Request
	parameters url.Values
	target     host
	timeout    time.Duration
}

func badRequest(message string) error { return refusalError{http.StatusBadRequest, message} }

// call gives an API route its request, and one of the connection slots.
func (b *bridge) call(route func(http.ResponseWriter, request) error) func(http.ResponseWriter, *http.Request) error {
	return func(w http.ResponseWriter, r *http.Request) (err error) {
		req := request{Request: r}
		req.parameters, err = readParameters(w, r)
		if err != nil {
			return err
		}
		milliseconds, err := req.number("timeout", 0, int(maxTimeout.Milliseconds()))
		if err != nil {
			return err
		}
		req.target, err = b.findHost(req)
		if err != nil {
			return err
		}
		req.timeout = cmp.Or(time.Duration(milliseconds)*time.Millisecond, req.target.timeout)
		select {
		case b.slots <- struct{}{}:
			defer func() { <-b.slots }()
			return route(w, req)
		default:
			message := fmt.Sprintf("%d connections are already open", maxConnections)
			return refusalError{http.StatusServiceUnavailable, message}
		}
	}
}

// findHost returns an entry of the command line, so what is dialed is never the
// request's own text. The first entry that fits supplies what is left out, and
// a name on the command line counts before the one that config.hcl puts for it.
func (b *bridge) findHost(r request) (host, error) {
	name, user := strings.Trim(r.parameters.Get("host"), "[]"), r.parameters.Get("user")
	if name == "" {
		return host{}, badRequest("missing parameter: host")
	}
	port, err := r.number("port", 0, 1<<16-1)
	if err != nil {
		return host{}, err
	}
	for _, nameOf := range []func(host) string{
		func(h host) string { return h.Name },
		func(h host) string { return h.Host },
	} {
		for _, h := range b.hosts {
			if strings.EqualFold(name, nameOf(h)) && (port == 0 || port == int(h.Port)) &&
				(!r.parameters.Has("user") || user == h.User) {
				return h, nil
			}
		}
	}
	return host{}, refusalError{http.StatusForbidden, "that host is not on the command line of telnets-web"}
}

// options lets the request's time limit govern the connecting too.
func (r request) options() client.Options {
	opts := r.target.options
	opts.ConnectTimeout = r.timeout
	return opts
}

func (r request) number(name string, absent, limit int) (int, error) {
	text := r.parameters.Get(name)
	if text == "" {
		return absent, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < 1 || n > limit {
		return 0, badRequest(fmt.Sprintf("%s must be a whole number from 1 to %d", name, limit))
	}
	return n, nil
}

// readParameters takes them from the query and from a JSON or form body, which
// wins. Its errors quote nothing of either, since that may be a password.
func readParameters(w http.ResponseWriter, r *http.Request) (url.Values, error) {
	parameters := r.URL.Query()
	if parameters.Has("password") {
		return nil, badRequest("the password belongs in the body: URLs end up in histories and logs")
	}
	body, err := readBody(w, r)
	if err != nil {
		return nil, err
	}
	decode := decodeForm
	if len(body) > 0 && (body[0] == '{' || strings.Contains(r.Header.Get("Content-Type"), "json")) {
		decode = decodeJSON
	}
	return parameters, decode(body, parameters)
}

func readBody(w http.ResponseWriter, r *http.Request) ([]byte, error) {
	// The server's ReadTimeout would also cancel a call that waits on a host.
	control := http.NewResponseController(w)
	_ = control.SetReadDeadline(time.Now().Add(requestTimeout))
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBodyBytes))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		message := fmt.Sprintf("the body is larger than %d bytes", maxBodyBytes)
		return nil, refusalError{http.StatusRequestEntityTooLarge, message}
	}
	if err != nil {
		return nil, badRequest("the body did not arrive whole")
	}
	_ = control.SetReadDeadline(time.Time{})
	return bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\ufeff"))), nil
}

func decodeForm(body []byte, into url.Values) error {
	form, err := url.ParseQuery(string(body))
	if err != nil {
		return badRequest("the body is neither a JSON object nor a form")
	}
	for name := range form {
		into.Set(name, form.Get(name))
	}
	return nil
}

// decodeJSON takes a number and its quoted form alike, and null as absent.
func decodeJSON(body []byte, into url.Values) error {
	var fields map[string]json.RawMessage
	if json.Unmarshal(body, &fields) != nil {
		return badRequest("the body is not a JSON object")
	}
	for name, raw := range fields {
		var text string
		if json.Unmarshal(raw, &text) != nil {
			text = string(raw)
		}
		if string(raw) != "null" {
			into.Set(name, text)
		}
	}
	return nil
}
