package main

import (
	"context"
	"errors"
	"net/http"
	"strings"

	"telnetsd/cmd/internal/remote"
	"telnetsd/iac/client"
)

// outcome is how the answers of connect and login begin.
type outcome struct {
	Success bool   `json:"success"`
	Host    string `json:"host"`
	Port    uint16 `json:"port"`
	Banner  string `json:"banner"`
	Error   string `json:"error,omitempty"`
}

type loginOutcome struct {
	outcome
	Authenticated    bool     `json:"authenticated"`
	PostAuthResponse string   `json:"postAuthResponse"`
	Messages         []string `json:"messages"`
	RTT              float64  `json:"rtt"`
}

// optionsFor lets the request's time limit govern the connecting too.
func (b *bridge) optionsFor(r request) client.Options {
	opts := b.options
	opts.ConnectTimeout = r.timeout
	return opts
}

func (b *bridge) probe(r request) (remote.Report, error) {
	ctx, cancel := context.WithTimeout(r.Context(), r.timeout)
	defer cancel()
	return remote.Probe(ctx, r.target, b.optionsFor(r))
}

func (b *bridge) connect(w http.ResponseWriter, r request) error {
	if strings.EqualFold(r.Header.Get("Upgrade"), "websocket") {
		switch r.parameters.Get("mode") {
		case "", "raw":
			return b.tunnel(w, r)
		case "terminal":
			return b.terminal(w, r)
		}
		return badRequest("mode must be raw or terminal")
	}
	report, err := b.probe(r)
	writeJSON(w, statusOf(err), outcome{report.Success, report.Host, report.Port, report.Banner, report.Error})
	return nil
}

func (b *bridge) negotiate(w http.ResponseWriter, r request) error {
	report, err := b.probe(r)
	writeJSON(w, statusOf(err), report)
	return nil
}

// login answers 200 to a wrong password: the call worked, and says so.
func (b *bridge) login(w http.ResponseWriter, r request) error {
	user, password, err := r.credentials()
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(r.Context(), r.timeout)
	defer cancel()
	r.target.User = user
	conn, rtt, err := remote.Dial(ctx, r.target, remote.Unattended(b.optionsFor(r)))
	if err != nil {
		return err
	}
	defer conn.Close()

	dialogue, err := remote.Login(ctx, conn, user, password)
	result := loginOutcome{
		outcome:          outcome{Success: true, Host: r.target.Host, Port: r.target.Port, Banner: dialogue.Banner},
		Authenticated:    err == nil,
		PostAuthResponse: dialogue.After,
		Messages:         append([]string{"connected to " + r.target.Address()}, dialogue.Steps...),
		RTT:              rtt,
	}
	status := http.StatusOK
	switch {
	case err == nil:
		result.Messages = append(result.Messages, "logged in")
	case errors.Is(err, remote.ErrLoginFailed):
		result.Messages = append(result.Messages, remote.Explain(err))
	default:
		status, result.Success, result.Error = statusOf(err), false, remote.Explain(remote.During("logging in", err))
	}
	writeJSON(w, status, result)
	return nil
}

func (r request) credentials() (user, password string, err error) {
	user, password = r.parameters.Get("username"), r.parameters.Get("password")
	switch {
	case user == "":
		return "", "", badRequest("missing parameter: username")
	case !r.parameters.Has("password"):
		return "", "", badRequest("missing parameter: password")
	}
	if err := errors.Join(remote.CheckCredential("username", user), remote.CheckCredential("password", password)); err != nil {
		return "", "", badRequest(err.Error())
	}
	return user, password, nil
}
