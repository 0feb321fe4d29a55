//go:build system

package session_test

import (
	"cmp"
	"regexp"
	"slices"
	"strings"
	"testing"

	"telnetsd/conf/reason"
	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

// A breakage is one way in which a host, a configuration or a certificate can be
// wrong. It starts from a host on which alice gets a shell. Scripts run in the
// configuration's folder.
type breakage struct {
	name   string
	config kit.Config // Its Policy is alice's rule unless set.
	damage string
	undo   string    // for what the cure leaves behind outside /etc
	cert   *pki.Cert // alice's unless set
	// anonymous has the caller come with no certificate until the cure.
	anonymous bool

	// reason is that of the close record, or "" if the login must work all the same.
	reason reason.Code
	// explain has telnetsctl explain name the cause; otherwise it is check.
	explain bool
	cause   string
	// recorded means that the close record names the cause as well.
	recorded bool

	// advice must be in what telnetsctl prints, and cure carries it out. Without
	// either, the command that the message names is run as it stands.
	advice, cure string
	reissue      bool // The cure is a sound certificate for alice.
}

// notBreakages are the reasons that come from what one connection does or from
// how a session ends, and so from nothing that could be found beforehand.
var notBreakages = []reason.Code{
	reason.SourcePenalized, reason.TooManyUnauthenticated, reason.NotTLS, reason.TLSVersion, reason.HandshakeTimeout,
	reason.HandshakeFailed, reason.ProofInvalid, reason.LoginTimeout, reason.ProxyFailed,
}

func TestEveryReasonHasABreakage(t *testing.T) {
	rows := breakages(pki.NewCA("Test CA"))
	for _, stage := range reason.Stages() {
		for _, code := range stage.Codes() {
			covered := slices.ContainsFunc(rows, func(b breakage) bool { return b.reason == code })
			if !covered && stage != reason.Close && !slices.Contains(notBreakages, code) {
				t.Errorf("no breakage leads to %s", code)
			}
		}
	}
}

const (
	saved = "etc/passwd etc/shadow etc/group etc/gshadow etc/login.defs etc/nsswitch.conf etc/pam.d etc/telnetsd " +
		"usr/local/libexec/telnetsd/telnets-pam"
	restore = "rm -rf /etc/telnetsd /etc/pam.d /etc/nologin; cp -a /root/saved/. /"
)

func TestCheckIsAnOracle(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		h.AddUser("alice", "")
		h.Serve(kit.Config{Policy: hosttest.Rule("alice")})
		alice := h.CA.Client("alice")
		h.WriteFile(hosttest.ConfigDir+"ca.crl", h.CA.CRL(), 0o644)
		h.WriteFile(hosttest.ConfigDir+"stale.crl", h.CA.StaleCRL(), 0o644)
		h.WriteFile(hosttest.ConfigDir+"alice.crl", h.CA.CRL(alice), 0o644)
		h.WriteFile(hosttest.ConfigDir+"other.key", h.CA.Server().KeyPEM(), 0o600)
		h.WriteFile("/root/alice.crt", alice.PEM(), 0o644)
		// util-linux's login waits for FAIL_DELAY before it exits with an error.
		h.Run("echo FAIL_DELAY 0 >>/etc/login.defs")
		h.Run("mkdir -m 755 saved; cd /; cp -a --parents " + saved + " /root/saved")
		for _, b := range breakages(h.CA) {
			t.Run(b.name, func(t *testing.T) {
				h := h.For(t)
				defer h.Run(b.undo + "\n" + restore)
				b.try(t, h, alice)
			})
		}
		t.Run("other findings", func(t *testing.T) { findings(t, h.For(t)) })
	})
}

// advisedCommand finds the command in a hint, or after a cause.
var advisedCommand = regexp.MustCompile(`(?m)(?:hint:|;) run (.*?)(?:, or .*)?$`)

func (b breakage) try(t *testing.T, h *hosttest.Host, alice *pki.Cert) {
	const inFolder = "cd " + hosttest.ConfigDir + "\n"
	b.config.Policy = cmp.Or(b.config.Policy, hosttest.Rule("alice")) + "\nlimits { failures = 0 }\n"
	h.Configure(b.config)
	h.Run(inFolder + b.damage)
	cert, who := cmp.Or(b.cert, alice), "/root/alice.crt"
	if b.cert != nil {
		who = "/root/caller.crt"
		h.WriteFile(who, cert.ChainPEM(), 0o644)
	}
	if b.anonymous {
		cert, who = nil, "--anonymous"
	}
	if b.reason == "" {
		expectShell(t, h, cert)
		h.Run("telnetsctl check")
		return
	}

	refusal := refusalOf(t, h, cert, b.reason == reason.PasswordFailed)
	kit.Equal(t, refusal.Reason, string(b.reason))
	if b.recorded {
		kit.Contains(t, refusal.Detail, b.cause)
	}
	tool := "telnetsctl check"
	if b.explain {
		tool = "telnetsctl explain --from 127.0.0.1 " + who
	}
	said := h.Run(tool + " 2>&1 | tee /root/said")
	kit.Contains(t, said, b.cause, b.advice)

	if b.advice == "" {
		_, afterCause, _ := strings.Cut(said, b.cause)
		command := advisedCommand.FindStringSubmatch(afterCause)
		if command == nil {
			t.Fatalf("no command is advised:\n%s", said)
		}
		b.cure = command[1]
	}
	h.Run(inFolder + b.cure)
	if b.reissue {
		cert = h.CA.Client("alice")
	}
	expectShell(t, h, cert)
	if after := h.Run("telnetsctl check"); !b.explain && strings.Contains(after, b.cause) {
		t.Errorf("check still says:\n%s", after)
	}
}

// refusalOf returns the close record of a caller who leaves at any password prompt,
// or first guesses.
func refusalOf(t *testing.T, h *hosttest.Host, cert *pki.Cert, guess bool) kit.Record {
	conn := h.DialTCP("", hosttest.Address)
	if session, err := h.Client(cert).Handshake(t, conn); err == nil {
		_, err := session.Await("assword: ")
		if err == nil && guess {
			session.Send(password + "\r")
			session.Expect("\r\n")
		}
		session.Close()
	}
	return h.WaitEvent(conn, "close")
}

func expectShell(t *testing.T, h *hosttest.Host, cert *pki.Cert) {
	t.Helper()
	session := h.Dial(cert)
	if prompt := session.ExpectMatch(`[$#] $|Password: `); prompt[0] == "Password: " {
		session.Send(password + "\r")
	}
	kit.Equal(t, session.Run("echo $((6*7))"), "42")
	session.Send("exit\r")
	session.ExpectClose()
}
