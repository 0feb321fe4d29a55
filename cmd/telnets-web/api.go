package main

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"strings"

	"telnetsd/cmd/internal/remote"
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
	Ending           *ending  `json:"ending,omitempty"`
}

func (b *bridge) probe(r request) (remote.Report, error) {
	ctx, cancel := context.WithTimeout(r.Context(), r.timeout)
	defer cancel()
	report, err := remote.Probe(ctx, r.target.Target, r.options())
	report.Banner = r.target.decode(report.Banner)
	return report, err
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
	user, badUser := r.credential("username")
	password, badPassword := r.credential("password")
	if err := cmp.Or(badUser, badPassword); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(r.Context(), r.timeout)
	defer cancel()
	target := r.target.Target
	target.User = r.parameters.Get("username")
	conn, rtt, err := remote.Dial(ctx, target, remote.Unattended(r.options()))
	if err != nil {
		return remote.Diagnose(err, r.options())
	}
	defer conn.Close()

	dialogue, err := remote.Login(ctx, conn, user, password)
	err = remote.Diagnose(err, r.options())
	banner := r.target.decode(dialogue.Banner)
	result := loginOutcome{
		outcome:          outcome{Success: true, Host: target.Host, Port: target.Port, Banner: banner},
		Authenticated:    err == nil,
		PostAuthResponse: r.target.decode(dialogue.After),
		Messages:         append([]string{"connected to " + target.Address()}, dialogue.Steps...),
		RTT:              rtt,
		Ending:           endingOf(conn),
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

// credential returns a parameter as it is to be typed, in the server's character set.
func (r request) credential(name string) (string, error) {
	value := r.parameters.Get(name)
	if !r.parameters.Has(name) || value == "" && name != "password" {
		return "", badRequest("missing parameter: " + name)
	}
	if err := remote.CheckCredential(name, value); err != nil {
		return "", badRequest(err.Error())
	}
	typed, exact := r.target.Charset.Encode([]byte(value))
	if !exact {
		return "", badRequest("the " + name + " holds a character that " + r.target.Charset.String() + " lacks")
	}
	return string(typed), nil
}
