package main

import (
	"cmp"
	"os"
	"time"

	"telnetsd/cmd/internal/charset"
	"telnetsd/cmd/internal/remote"
	"telnetsd/iac/client"
)

// A host is one entry of the command line, completed from config.hcl.
type host struct {
	// Name is the host as the command line spells it, which may be a nickname.
	Name string
	remote.Target
	Charset charset.Charset

	options client.Options
	timeout time.Duration // for a request that gives none
}

// Label is what the page calls the host.
func (h host) Label() string {
	address := h.Address()
	if h.User != "" {
		address = h.User + "@" + address
	}
	if h.Name == h.Host {
		return address
	}
	return h.Name + " (" + address + ")"
}

func (h host) decode(text string) string { return string(h.Charset.Decode([]byte(text))) }

// loadHost completes one address, and reads the identity that goes with it.
func loadHost(c *commandLine, address string) (host, error) {
	target, err := c.Resolve(c.flags, address)
	if err != nil {
		return host{}, err
	}
	spelled, err := remote.ParseAddress(address, c.Identity.Plain)
	if err != nil {
		return host{}, err
	}
	h := host{Name: spelled.Host, Target: target, Charset: c.Charset}
	h.options, err = c.Options(os.Stderr)
	h.timeout = cmp.Or(c.timeout, h.options.ConnectTimeout, defaultTimeout)
	return h, err
}
