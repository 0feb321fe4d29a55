package main

import (
	"flag"
	"os"
	"reflect"
	"slices"

	"telnetsd/cmd/internal/charset"
	"telnetsd/cmd/internal/identity"
	"telnetsd/cmd/internal/remote"
	"telnetsd/cmd/internal/settings"
	"telnetsd/iac/client"
)

// A host is one entry of the command line, completed from config.hcl.
type host struct {
	// Name is the host as the command line spells it, which may be a nickname.
	Name string
	remote.Target
	Charset charset.Charset

	who     identity.Flags
	options client.Options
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

// loadHost completes one address. Hosts with the same identity and trust share
// what was read for the first of them, so that a passphrase is asked for once.
func loadHost(c *settings.Connection, flags *flag.FlagSet, address string, earlier []host) (host, error) {
	target, err := c.Resolve(flags, address)
	if err != nil {
		return host{}, err
	}
	spelled, err := remote.ParseAddress(address, c.Identity.Plain)
	if err != nil {
		return host{}, err
	}
	h := host{Name: spelled.Host, Target: target, Charset: c.Charset, who: c.Identity}
	twin := slices.IndexFunc(earlier, func(e host) bool { return reflect.DeepEqual(e.who, h.who) })
	if twin >= 0 {
		c.Identity = identity.Flags{Plain: true} // which reads nothing
	}
	h.options, err = c.Options(os.Stderr)
	if twin >= 0 {
		h.options.Plain, h.options.TLS = earlier[twin].options.Plain, earlier[twin].options.TLS
	}
	return h, err
}
