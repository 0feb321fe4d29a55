// Package conf turns the HCL configuration into typed settings and decides
// what a client may do. It reads files, but uses no network and starts no process.
// It is not a public API.
package conf

import (
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"time"

	"telnetsd/conf/reason"
)

// The defaults of --config and --profile, and of login_program.
const (
	DefaultPath         = "/etc/telnetsd/telnetsd.hcl"
	DefaultProfile      = "shell"
	DefaultLoginProgram = "/bin/login"
)

// Config is a whole configuration. Every path in it is absolute.
type Config struct {
	Path     string
	TLS      TLS
	CAs      []CA
	Rules    []Rule
	Profiles map[string]Profile
	Tests    []Test

	GatewayUser         string // "" when unset
	LoginProgram        string
	StateDir            string
	AllowFrom, DenyFrom []netip.Prefix
	ProxyFrom           []netip.Prefix
	DenyAccounts        []string
	Limits              Limits
	Audit               Audit

	// TelnetLogin means that LoginProgram is netkit's setuid wrapper, which exits
	// unless it gets just "-h HOST -p", TERM and REMOTEHOST. No key sets it.
	TelnetLogin bool

	// Sources are the files and folders that the policy was, or would be, read
	// from, as the load found them. The server's certificate and key are not among them.
	Sources []Source
}

// Limits bounds the time and the places that clients can take up.
type Limits struct {
	HandshakeTimeout, LoginTimeout, Penalty          time.Duration
	Unauthenticated, UnauthenticatedSource, Failures int
	// ClientTimeout is how long a peer's kernel may leave the server unanswered.
	ClientTimeout time.Duration
	Exempt        []netip.Prefix
}

// Audit says where records go besides the journal.
type Audit struct {
	File     string
	Required bool
}

// Profile says what a session runs, and how.
type Profile struct {
	Name                     string
	Position                 Position // zero for the built-in profile
	Command                  []string // nil for the account's login shell
	Banner                   string   // a path; "" for none
	BannerSet                bool     // whether the profile itself names the banner
	LiteralBanner            bool     // banner_escapes = false
	IdleTimeout, MaxDuration time.Duration
	OnExpiry                 Expiry
	DefaultTerm              string // "" when unset
	SizeProbe                bool
	MaxColumns, MaxRows      uint16
	Record                   string        // a folder; "" for no recording
	RecordLimit              int64         // in bytes; 0 for none
	InputTimeout             time.Duration // 0 for none
}

// Expiry says what becomes of a session whose certificate expires.
type Expiry string

// The values of a profile's on_expiry key.
const (
	ExpiryAtChange Expiry = "" // it ends at the next change of the policy or a CRL
	ExpiryEnd      Expiry = "end"
	ExpiryKeep     Expiry = "keep"
)

// Default returns the settings that hold where a configuration is silent.
func Default() *Config {
	return &Config{
		TLS:          TLS{Algorithms: Strict},
		Profiles:     map[string]Profile{DefaultProfile: defaultProfile(DefaultProfile)},
		LoginProgram: DefaultLoginProgram,
		StateDir:     defaultStateDir(),
		Limits: Limits{
			HandshakeTimeout:      10 * time.Second,
			LoginTimeout:          time.Minute,
			ClientTimeout:         2 * time.Minute,
			Penalty:               time.Minute,
			Unauthenticated:       256,
			UnauthenticatedSource: 128,
			Failures:              10,
		},
	}
}

func defaultProfile(name string) Profile {
	return Profile{Name: name, Banner: "/etc/issue.net"}
}

func defaultStateDir() string {
	uid := os.Geteuid()
	if uid == 0 {
		return "/run/telnetsd"
	}
	if runtime := os.Getenv("XDG_RUNTIME_DIR"); filepath.IsAbs(runtime) {
		return filepath.Join(runtime, "telnetsd")
	}
	return filepath.Join(os.TempDir(), "telnetsd-"+strconv.Itoa(uid))
}

// AdmitSource applies deny_from, then allow_from. It fails with source_denied.
func (c *Config) AdmitSource(address netip.Addr) error {
	if network, found := containing(c.DenyFrom, address); found {
		return reason.SourceDenied.Errorf("%s is in %s, which deny_from lists; remove that entry to admit it",
			address, network)
	}
	if _, found := containing(c.AllowFrom, address); !found && len(c.AllowFrom) > 0 {
		return reason.SourceDenied.Errorf("%s is in no network of allow_from; add it there to admit it", address)
	}
	return nil
}

// IsProxy reports whether proxy_from lists the address.
func (c *Config) IsProxy(address netip.Addr) bool {
	_, found := containing(c.ProxyFrom, address)
	return found
}

// AllowsAnonymous reports whether a client may finish the handshake without a
// certificate.
func (c *Config) AllowsAnonymous() bool {
	return slices.ContainsFunc(c.Rules, func(r Rule) bool { return r.Anonymous && !r.Deny })
}

func containing(networks []netip.Prefix, address netip.Addr) (netip.Prefix, bool) {
	address = address.Unmap().WithZone("")
	for _, network := range networks {
		if network.Contains(address) {
			return network, true
		}
	}
	return netip.Prefix{}, false
}
