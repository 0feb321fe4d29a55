//go:build system

package session_test

import (
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

func TestPAMVerdict(t *testing.T) {
	scenarios(t,
		scenario{"a probe of an expired account fails", probeOfExpiredAccount},
		scenario{"only a refusal ends a rechecked session", recheckedSessions},
		scenario{"a home that PAM makes", homeMadeByPAM},
	)
}

func probeOfExpiredAccount(t *testing.T, h *hosttest.Host) {
	const probe = "telnets probe --ca /etc/telnetsd/ca.crt -i dora.pem localhost"
	h.AddUser("dora", "")
	cert := h.CA.Client("dora")
	h.WriteFile("dora.pem", append(cert.PEM(), cert.KeyPEM()...), 0o600)
	configure(h, hosttest.Rule("dora"))
	h.Run(probe)

	h.Run("usermod --expiredate 2001-01-01 dora")
	kit.Equal(t, h.Succeeds(probe), false)
	refusal := h.WaitRecord(func(r kit.Record) bool { return r.Account == "dora" && r.Reason == "launch_failed" })
	kit.Contains(t, refusal.Detail, "expired on 2001-01-01")
	explained := h.Run("telnetsctl explain dora.pem || true")
	kit.Contains(t, explained, "expired on 2001-01-01")
	kit.Equal(t, strings.Contains(explained, "Allowed"), false)
}

func recheckedSessions(t *testing.T, h *hosttest.Host) {
	policy, sessions := "", map[string]*kit.Session{}
	for name, interval := range map[string]string{"aged": "10s", "unjudged": "10s", "barred": "10s", "expired": "20s"} {
		h.AddUser(name, password)
		policy += hosttest.Rule(name, `recheck_account = "`+interval+`"`)
		configure(h, policy)
		sessions[name] = dial(h, name)
		sessions[name].Run("true")
	}
	// Some hosts have pam_nologin in the account stack. It bars new logins, and ends none.
	h.Run(`cp /etc/pam.d/common-account .
		cat - common-account >/etc/pam.d/whole <<END
		account [success=ok default=1] pam_succeed_if.so quiet user = unjudged
		account requisite pam_debug.so acct=authinfo_unavail
		account [success=ok default=1] pam_succeed_if.so quiet user = barred
		account requisite pam_nologin.so
END
		mv /etc/pam.d/whole /etc/pam.d/common-account
		echo Going down. >/run/nologin; chage --lastday 0 aged; usermod --expiredate 2001-01-01 expired`)
	defer h.Run("cp common-account /etc/pam.d; rm /run/nologin")
	kit.Contains(t, sessions["expired"].ExpectClose(), "revoked")
	kit.Contains(t, h.Story(sessions["expired"]).Event("close").Detail, "expired on 2001-01-01")
	h.Until("journalctl | grep 'pam_unix(.*:account): expired password for user aged'")
	for _, name := range []string{"aged", "unjudged", "barred"} {
		kit.Equal(t, sessions[name].Run("id -un"), name)
	}
}

func homeMadeByPAM(t *testing.T, h *hosttest.Host) {
	h.Run(`useradd --shell /bin/bash homeless; sed -i '/^DEFAULT_HOME/s/yes/no/' /etc/login.defs
		DEBIAN_FRONTEND=noninteractive pam-auth-update --enable mkhomedir`)
	configure(h, hosttest.Rule("homeless"))
	kit.Equal(t, strings.Contains(h.Run("telnetsctl check 2>&1 || true"), "DEFAULT_HOME"), false)
	kit.Equal(t, dial(h, "homeless").Run("pwd"), "/home/homeless")
}
