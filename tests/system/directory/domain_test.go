//go:build system

package directory_test

import (
	"crypto"
	"crypto/tls"
	"crypto/x509"
	_ "embed"
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"telnetsd/tests/host"
	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

var (
	//go:embed testdata/domain.sh
	setUpDomain []byte
	//go:embed testdata/winbind.sh
	setUpWinbind string
	// The manual's recipe: lines for the domain's section of sssd.conf, and the rules.
	//go:embed testdata/recipe.conf
	recipeForSSSD []byte
	//go:embed testdata/recipe.hcl
	recipe string
)

const domainPassword = "Lab-Passw0rd-1"

// TestDomain logs in the people of a real Active Directory domain. Each subtest changes
// only people of its own, or undoes the change, except that the last gives up sssd.
func TestDomain(t *testing.T) {
	t.Parallel()
	h := hosttest.Boot(t, host.Debian13)
	kit.Check(t, h.Install())
	h.WriteFile("/root/recipe.conf", recipeForSSSD, 0o644)
	h.WriteFile("/root/ca.key", h.CA.KeyPEM(), 0o600)
	h.WriteFile("/root/domain.sh", setUpDomain, 0o600)
	h.Run("sh -e domain.sh")
	h.Until("id ann.lee | grep 'sre team'")
	// The domain has a user deploy too, whom this one hides.
	h.Run(`cp /etc/nsswitch.conf .; sed -i 's/ sss$//' /etc/nsswitch.conf
		useradd --system --create-home --shell /bin/bash deploy; cp nsswitch.conf /etc`)
	h.Serve(kit.Config{Policy: recipe})
	for _, s := range []struct {
		name string
		run  func(domain)
	}{
		{"the manual's recipe", theRecipe},
		{"the uid that was judged is the uid that runs", judgedUID},
		{"a name that has passed to someone else", reusedName},
		{"a UPN that begins with another's logon name", borrowedUPN},
		{"sssd's mapping rules", sssdMapping},
		{"a role ends with its holder's rights", roleEnds},
		{"a role's password is the holder's", holdersPassword},
		{"member_of in a deny rule", denyByGroup},
		{"groups tests the account, and check says so", groupsIsNoRole},
		{"disabled means out", disabledMeansOut},
		{"a right lost by Group Policy", groupPolicy},
		{"a home that PAM makes", madeHome},
		{"an outage", domainOutage},
		{"winbind", winbind},
	} {
		t.Run(s.name, func(t *testing.T) {
			d := domain{Host: h.For(t), t: t}
			d.configure(recipe)
			s.run(d)
		})
	}
}

// domain is the joined host, as one subtest uses it.
type domain struct {
	*hosttest.Host
	t *testing.T
}

// configure sets the policy. The file always changes, so open sessions are judged again.
func (d domain) configure(policy string) {
	d.t.Helper()
	d.Configure(kit.Config{Policy: policy + "\nlimits { failures = 0 }\n# " + d.Run("date +%s%N")})
}

// person issues a certificate as the domain's CA would: with the UPN and the SID.
func (d domain) person(name string) *pki.Cert {
	d.t.Helper()
	return d.issue(name, name+"@corp.example", sidExtension(d.sid(name)))
}

func (d domain) sid(name string) string { return d.Run("adsid " + name) }

// sidExtension returns OpenSSL's settings for the extension of KB5014754.
func sidExtension(sid string) string {
	return `1.3.6.1.4.1.311.25.2 = ASN1:SEQUENCE:general_names
		[general_names]
		sid = IMPLICIT:0,SEQUENCE:sid
		[sid]
		type = OID:1.3.6.1.4.1.311.25.2.1
		value = EXPLICIT:0,OCTETSTRING:` + sid
}

// sidURI returns OpenSSL's setting for the SID as an alternative name.
func sidURI(sid string) string { return "[names]\nURI = tag:microsoft.com,2022-09-14:sid:" + sid }

// issue has OpenSSL issue a certificate, and leaves it with its key in NAME.pem.
func (d domain) issue(name, upn, settings string) *pki.Cert {
	d.t.Helper()
	d.WriteFile("/root/issue.cnf", fmt.Appendf(nil, `[req]
		distinguished_name = dn
		x509_extensions = extensions
		[dn]
		[names]
		otherName = 1.3.6.1.4.1.311.20.2.3;UTF8:%s
		[extensions]
		keyUsage = critical,digitalSignature
		extendedKeyUsage = clientAuth,msSmartcardLogin
		subjectAltName = @names
		%s
		`, upn, settings), 0o644)
	both := []byte(d.Run(fmt.Sprintf(`umask 077; openssl req -x509 -config issue.cnf -newkey ed25519 -nodes -quiet \
		-keyout key -out crt -CA /etc/telnetsd/ca.crt -CAkey ca.key -subj '/DC=example/DC=corp/CN=Users/CN=%[1]s'
		cat crt key | tee '%[1]s.pem'`, name)))
	pair, err := tls.X509KeyPair(both, both)
	kit.Check(d.t, err)
	leaf, err := x509.ParseCertificate(pair.Certificate[0])
	kit.Check(d.t, err)
	return &pki.Cert{Certificate: leaf, Key: pair.PrivateKey.(crypto.Signer), Parent: d.CA}
}

// dialAs connects and asks for an account, or for none if that is "".
func (d domain) dialAs(cert *pki.Cert, account string) *kit.Session {
	d.t.Helper()
	client := d.Client(cert)
	if account != "" {
		client.Terminal.Env = []string{"USER=" + account}
	}
	return client.Open(d.t, d.DialTCP("", hosttest.Address))
}

// logIn opens a session, which must be of the account that is wanted.
func (d domain) logIn(cert *pki.Cert, asked, wanted string) *kit.Session {
	d.t.Helper()
	session := d.dialAs(cert, asked)
	got, err := session.Try("id -un")
	if err != nil {
		d.t.Fatalf("no shell as %s: %+v", wanted, d.Story(session).Event("close"))
	}
	kit.Equal(d.t, got, wanted)
	return session
}

// expectRefusal connects, and fails the test unless the attempt is refused before any launch.
func (d domain) expectRefusal(cert *pki.Cert, asked, reason string, detail ...string) {
	d.t.Helper()
	session := d.dialAs(cert, asked)
	if _, err := session.Try("true"); err == nil {
		d.t.Fatalf("got a shell, want %s", reason)
	}
	record := d.WaitEvent(session, "authorize")
	kit.Equal(d.t, record.Reason, reason)
	kit.Contains(d.t, record.Detail, detail...)
	kit.Equal(d.t, d.Story(session).Event("launch").Reason, "")
}

func (d domain) expectRevoked(session *kit.Session, detail ...string) {
	d.t.Helper()
	kit.Contains(d.t, session.ExpectClose(), "revoked")
	closed := d.Story(session).Event("close")
	kit.Equal(d.t, closed.Reason, "revoked")
	kit.Contains(d.t, closed.Detail, detail...)
}

func (d domain) expectAlive(sessions ...*kit.Session) {
	d.t.Helper()
	for _, session := range sessions {
		kit.Equal(d.t, session.Run("echo alive"), "alive")
	}
}

// judgeAgain returns once every open session has been judged under the policy. It sees
// that from the end of a session of a local account, which is refused in the last step.
func (d domain) judgeAgain(policy string) {
	d.t.Helper()
	d.Run("getent -s files passwd canary || useradd canary")
	policy = hosttest.Rule("canary") + policy
	d.configure(policy)
	canary := d.logIn(d.CA.Client("canary"), "", "canary")
	d.configure(policy + `deny_accounts = ["canary"]`)
	d.expectRevoked(canary)
}

// field returns a field of a connection's launch record in the journal.
func (d domain) field(session *kit.Session, name string) string {
	d.t.Helper()
	connection := d.WaitEvent(session, "launch").Connection
	return d.Journal("TELNETS_CONNECTION=" + connection + " TELNETS_EVENT=launch")[0]["TELNETS_"+name]
}

// explanation is what these tests read of telnetsctl explain --json.
type explanation struct {
	Allowed                   bool
	Account, Holder, SID, PAM string
}

func (d domain) explain(arguments string) (e explanation) {
	d.t.Helper()
	output := d.Run("telnetsctl explain --json " + arguments + " 2>/dev/null || true")
	if err := json.Unmarshal([]byte(output), &e); err != nil {
		d.t.Fatalf("%v in %s", err, output)
	}
	return e
}

// rechecked is the recipe with the shortest interval that there is.
func rechecked() string { return strings.ReplaceAll(recipe, `"5m"`, `"10s"`) }
