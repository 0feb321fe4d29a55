//go:build system

package directory_test

import (
	"fmt"
	"strings"

	"telnetsd/tests/kit"
)

// probe runs telnets probe with a person's certificate, and returns whether it succeeded.
func (d domain) probe(name string) bool {
	return d.Succeeds(fmt.Sprintf("telnets probe --ca /etc/telnetsd/ca.crt -i %s.pem localhost", name))
}

// expectShutOut fails the test unless PAM's refusal of a person shows everywhere.
func (d domain) expectShutOut(name string) {
	d.t.Helper()
	cert := d.person(name)
	kit.Equal(d.t, d.explain(name+".pem").PAM, "refused")
	kit.Equal(d.t, strings.Contains(d.Run("telnetsctl explain "+name+".pem || true"), "Allowed"), false)

	kit.Equal(d.t, d.probe(name), false)
	d.WaitRecord(func(r kit.Record) bool {
		return r.Account == name && r.Event != "close" && r.Reason != "ok" && strings.Contains(r.Detail, "PAM")
	})
	shared := d.dialAs(cert, "deploy")
	kit.Contains(d.t, shared.ExpectClose(), "access denied")
	kit.Contains(d.t, d.Story(shared).Event("close").Detail, "PAM")
}

func disabledMeansOut(d domain) {
	d.configure(rechecked())
	dave, erin := d.person("dave.disabled"), d.person("erin.expired")
	leavers := []*kit.Session{
		d.logIn(dave, "", "dave.disabled"), d.logIn(dave, "deploy", "deploy"), d.logIn(erin, "", "erin.expired"),
	}
	aged := d.logIn(d.person("rita.old"), "", "rita.old")
	kit.Equal(d.t, d.probe("dave.disabled"), true)

	d.Run(fmt.Sprintf(`ad user setpassword rita.old --newpassword=%s-2 --must-change-at-next-login
		ad user disable dave.disabled; ad user setexpiry erin.expired --days=0`, domainPassword))
	for _, session := range leavers {
		d.expectRevoked(session, "PAM")
	}
	d.expectShutOut("dave.disabled")
	d.expectShutOut("erin.expired")
	d.expectAlive(aged)
}

func groupPolicy(d domain) {
	d.configure(rechecked())
	ann, gus := d.logIn(d.person("ann.lee"), "", "ann.lee"), d.logIn(d.person("gus.policy"), "", "gus.policy")
	d.Run("adgpo 'Remote Users'")
	defer func() {
		d.Run("adgpo 'Domain Users'")
		d.Until("sssctl user-checks -a acct -s remote gus.policy 2>&1 | grep 'pam_acct_mgmt: Success'")
	}()
	d.expectRevoked(gus, "PAM")
	d.expectShutOut("gus.policy")
	d.expectAlive(ann)
}

func domainOutage(d domain) {
	d.configure(rechecked())
	ann, cat, unseen := d.person("ann.lee"), d.person("cat.fox"), d.person("una.unseen")
	open := []*kit.Session{d.logIn(ann, "", "ann.lee"), d.logIn(ann, "deploy", "deploy"), d.logIn(cat, "", "cat.fox")}
	defer func() {
		// Samba reports that it is ready before it listens, and an sssd that finds nobody stays offline for a minute.
		d.Run("systemctl start controller")
		d.Until(`for port in 53 88 445; do ss -Hltn sport = :$port | grep .; done
			ldapsearch -x -H ldap://127.0.0.10 -s base -b ''`)
		d.Run("systemctl restart sssd; systemctl start sssd-nss.socket sssd-pam.socket")
		d.Until("getent passwd una.unseen")
	}()

	d.Run("systemctl stop controller; sss_cache -E")
	d.expectRefusal(unseen, "", "directory_failed", "corp.example is offline")
	// sssd cannot say that Cat is not in the SRE team, so she does not fall through to the next rule.
	d.expectRefusal(cat, "", "directory_failed")
	d.logIn(ann, "deploy", "deploy")
	d.judgeAgain(rechecked())
	d.expectAlive(open...)

	d.Run("systemctl stop sssd 'sssd-*'")
	d.expectRefusal(ann, "", "directory_failed")
	d.judgeAgain(rechecked())
	// A local account that is rechecked and expires shows that the interval has passed.
	d.AddUser("tim", "")
	d.configure(rechecked() + kit.RuleFor("tim", "tim", `recheck_account = "15s"`))
	timer := d.logIn(d.CA.Client("tim"), "", "tim")
	d.Run("usermod --expiredate 2001-01-01 tim")
	d.expectRevoked(timer, "expired")
	d.expectAlive(open...)
}

func winbind(d domain) {
	d.Run(setUpWinbind)
	d.Until("getent passwd ann.lee; id ann.lee | grep 'sre team'")
	policy := holderRule("upn_user")
	d.configure(policy)
	open := d.logIn(d.person("ann.lee"), "", "ann.lee")
	kit.Equal(d.t, d.field(open, "SID_CHECK"), "equal")
	d.expectRefusal(d.issue("forged", "ann.lee@corp.example", sidExtension(d.sid("mlee"))), "", "account_denied", "SID")
	d.expectRefusal(d.issue("nobody", "no.body@corp.example", ""), "", "account_unknown")

	stale := d.person("sam.stale")
	d.Run("systemctl stop controller")
	d.expectRefusal(stale, "", "directory_failed")
	d.judgeAgain(policy)
	d.expectAlive(open)
}
