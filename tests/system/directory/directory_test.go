//go:build system

// Package directory_test logs in the users of a real slapd, through sssd.
package directory_test

import (
	"crypto"
	"crypto/tls"
	_ "embed"
	"fmt"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

//go:embed ldap.sh
var setUp string

const domainRule = `
rule "staff" {
  subject_under = ["DC=example, DC=corp, CN=Users"]
  upn           = ["*@corp.example"]
  account_from  = "upn_user"
  groups        = ["linux admins"]
}
`

func TestDirectory(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		t.Run("a source that was never set up", func(t *testing.T) { deadSource(t, h.For(t)) })
		h.Run(setUp)
		h.Until("getent passwd ann.lee")
		h.AddUser("alice", "")
		h.Serve(kit.Config{Policy: domainRule})
		h.WriteFile("/root/ca.key", h.CA.KeyPEM(), 0o600)
		for _, s := range []struct {
			name string
			run  func(*testing.T, *hosttest.Host)
		}{
			{"one rule serves the domain", oneRule},
			{"deny_accounts in any spelling", denyAccounts},
			{"a plain rule costs one lookup at most", plainLookups},
			{"membership is followed", membership},
			{"deny_accounts in an outage", denyAccountsInAnOutage},
			{"one domain's outage is not another's", otherDomainsOutage},
			{"outages", outages},
		} {
			t.Run(s.name, func(t *testing.T) { s.run(t, h.For(t)) })
		}
	})
}

// enrol has OpenSSL issue a certificate as Active Directory does, and leaves it in NAME.crt.
func enrol(t *testing.T, h *hosttest.Host, name, upn string) *pki.Cert {
	t.Helper()
	chain := h.Run(fmt.Sprintf(`openssl req -x509 -newkey ed25519 -nodes -keyout '%[1]s.key' -out '%[1]s.crt' \
		-CA /etc/telnetsd/ca.crt -CAkey ca.key -subj '/DC=example/DC=corp/CN=Users/CN=%[1]s' \
		-addext basicConstraints=CA:false -addext extendedKeyUsage=clientAuth,1.3.6.1.4.1.311.20.2.2 \
		-addext 'subjectAltName=otherName:1.3.6.1.4.1.311.20.2.3;UTF8:%[2]s' 2>/dev/null
		cat '%[1]s.crt' '%[1]s.key'`, name, upn))
	pair, err := tls.X509KeyPair([]byte(chain), []byte(chain))
	kit.Check(t, err)
	return &pki.Cert{Certificate: pair.Leaf, Key: pair.PrivateKey.(crypto.Signer), Parent: h.CA}
}

func refusal(h *hosttest.Host, cert *pki.Cert) kit.Record {
	return h.Story(h.Dial(cert)).Event("authorize")
}

func oneRule(t *testing.T, h *hosttest.Host) {
	session := h.Dial(enrol(t, h, "Ann Lee", "Ann.Lee@CORP.example"))
	kit.Equal(t, session.Run("id -un"), "ann.lee")
	kit.Equal(t, h.WaitEvent(session, "launch").UPN, "Ann.Lee@CORP.example")
	kit.Contains(t, h.Run("telnetsctl explain 'Ann Lee.crt'"), "upn Ann.Lee@CORP.example", "Allowed as ann.lee")

	outsider := refusal(h, enrol(t, h, "Cat Fox", "cat.fox@corp.example"))
	kit.Equal(t, outsider.Reason, "account_denied")
	kit.Contains(t, outsider.Detail, "none of the groups")
	stranger := refusal(h, enrol(t, h, "Nobody", "no.body@corp.example"))
	kit.Equal(t, stranger.Reason, "account_unknown")
	kit.Contains(t, stranger.Detail, "does not exist")

	// A primary group counts too, though the directory lists no member of it.
	h.Configure(kit.Config{Policy: strings.Replace(domainRule, "linux admins", "domain users", 1)})
	kit.Equal(t, h.Dial(enrol(t, h, "Cat Fox", "cat.fox@corp.example")).Run("id -un"), "cat.fox")
}

func denyAccounts(t *testing.T, h *hosttest.Host) {
	const byName = "rule \"all\" {\ncommon_name = [\"*@corp.example\", \"*\"]\naccount_from = \"common_name\"\n}\n"
	h.Configure(kit.Config{Policy: byName})
	open := h.Dial(h.CA.Client("Bob.Ray@corp.example"))
	kit.Equal(t, open.Run("id -un"), "bob.ray")

	h.Configure(kit.Config{Policy: byName + `deny_accounts = ["bob.ray@corp.example", "left.long.ago"]`})
	kit.Contains(t, open.ExpectClose(), "revoked")
	for _, spelling := range []string{"Bob.Ray@corp.example", "BOB.RAY", "bob.ray"} {
		kit.Contains(t, refusal(h, h.CA.Client(spelling)).Detail, "deny_accounts")
	}
	kit.Equal(t, h.Dial(h.CA.Client("ann.lee")).Run("id -un"), "ann.lee")

	// login's own prompt admits whom it likes, and the session ends at once.
	h.AddUser("eve", "correct horse 7")
	h.Configure(kit.Config{Policy: "rule \"door\" {\nanonymous = true\npassword = \"login\"\n}\ndeny_accounts = [\"eve\"]"})
	session := h.Dial(nil)
	session.Expect("login: ")
	session.Send("eve\r")
	session.Expect("assword: ")
	session.Send("correct horse 7\r")
	session.ExpectClose()
	kit.Equal(t, h.Story(session).Event("close").Reason, "account_denied")
}

// plainLookups counts the runs of getent and of the helper that a login's monitor starts.
func plainLookups(t *testing.T, h *hosttest.Host) {
	const programs = "/usr/bin/getent /usr/local/libexec/telnetsd/telnets-pam"
	h.Configure(kit.Config{Policy: hosttest.Rule("alice") + hosttest.Rule("ann.lee")})
	// Another session is the watcher, whose lookups are not the login's.
	kit.Equal(t, h.Dial(h.CA.Client("alice")).Run("id -un"), "alice")
	h.Run(`for p in ` + programs + `; do
			mv $p $p.real; printf '#!/bin/sh\necho $PPID "$*" >>/root/lookups; exec %s.real "$@"\n' $p | install /dev/stdin $p
		done; touch lookups`)
	defer h.Run(`for p in ` + programs + `; do mv $p.real $p; done`)
	for _, c := range [][2]string{{"alice", ""}, {"ann.lee", "passwd -- ann.lee"}} {
		// A login that a busy machine holds up for seconds rightly asks again.
		kit.Eventually(t, c[0]+" to log in with no other lookup than "+c[1], func() bool {
			session := h.Dial(h.CA.Client(c[0]))
			defer session.Close()
			monitor := session.Run("echo $(ps -o ppid= $PPID)")
			kit.Equal(t, h.Run("ps -o comm= "+monitor), "telnetsd")
			return h.Run("sed -n 's/^"+monitor+" //p' lookups") == c[1]
		})
	}
}

// membership changes no file, so it waits for the watcher's regular look.
func membership(t *testing.T, h *hosttest.Host) {
	h.Configure(kit.Config{Policy: domainRule})
	ann, bob := h.Dial(enrol(t, h, "Ann Lee", "ann.lee@corp.example")), h.Dial(enrol(t, h, "Bob Ray", "bob.ray@corp.example"))
	kit.Equal(t, ann.Run("id -un")+bob.Run("id -un"), "ann.leebob.ray")
	h.Run(`ldapmodify -x -H ldap://127.0.0.1 -D cn=admin,dc=corp,dc=example -w admin <<EOF
dn: cn=linux admins,dc=corp,dc=example
changetype: modify
delete: memberUid
memberUid: bob.ray
EOF`)
	const minutes = 3
	for range minutes {
		if kit.Poll(func() bool { return !h.Succeeds("telnetsctl sessions | grep bob.ray") }) {
			break
		}
	}
	kit.Contains(t, bob.ExpectClose(), "revoked")
	kit.Contains(t, h.Story(bob).Event("close").Detail, "none of the groups")
	kit.Equal(t, ann.Run("echo alive"), "alive")
}

func denyAccountsInAnOutage(t *testing.T, h *hosttest.Host) {
	const policy = domainRule + "deny_accounts = [%q]\n"
	ann := enrol(t, h, "Ann Lee", "ann.lee@corp.example")
	h.Configure(kit.Config{Policy: fmt.Sprintf(policy, "cat.fox")})
	open := h.Dial(ann)
	kit.Equal(t, open.Run("id -un"), "ann.lee")

	h.Run("systemctl stop directory")
	defer h.Run("systemctl start directory; systemctl restart sssd")
	// sssd has cached both her and the entry, so it can tell that they differ.
	kit.Equal(t, h.Dial(ann).Run("id -un"), "ann.lee")

	// An entry that it has not cached might be another name of hers.
	h.Configure(kit.Config{Policy: fmt.Sprintf(policy, "never.looked.up")})
	refused := refusal(h, ann)
	kit.Equal(t, refused.Reason, "directory_failed")
	kit.Contains(t, refused.Detail, "an entry of deny_accounts")
	kit.Equal(t, open.Run("echo alive"), "alive")
}

func outages(t *testing.T, h *hosttest.Host) {
	const strict = "limits { failures = 1 }\ndeny_accounts = [\"cat.fox\"]\n"
	policy := strict + domainRule + hosttest.Rule("alice")
	h.Configure(kit.Config{Policy: policy})
	h.Run("rm -f /run/telnetsd/failures")
	dan := enrol(t, h, "Dan Gow", "dan.gow@corp.example")
	ann := h.Dial(enrol(t, h, "Ann Lee", "ann.lee@corp.example"))
	kit.Equal(t, ann.Run("id -un"), "ann.lee")

	for _, outage := range []struct{ cause, reason, says string }{
		{"systemctl stop directory", "directory_failed", "domain corp.example is offline"},
		{"systemctl mask --now sssd-ifp", "account_unknown", "directory is down"},
		{"systemctl stop sssd 'sssd-*'", "directory_failed", "sss of /etc/nsswitch.conf is unavailable"},
		{"rm /var/lib/sss/db/*; systemctl start sssd", "account_unknown", "directory is down"},
	} {
		h.Run(outage.cause)
		refused := refusal(h, dan)
		kit.Equal(t, refused.Reason, outage.reason)
		kit.Contains(t, refused.Detail, outage.says)

		// The source is not penalised, and a local account gets in. Its session is
		// refused only in the last step, so its end shows that ann's has been judged.
		local := h.Dial(h.CA.Client("alice"))
		kit.Equal(t, local.Run("id -un"), "alice")
		h.Configure(kit.Config{Policy: strings.Replace(policy, `"cat.fox"`, `"cat.fox", "alice"`, 1)})
		kit.Contains(t, local.ExpectClose(), "revoked")
		h.Story(local)
		kit.Equal(t, ann.Run("echo alive"), "alive")
		h.Configure(kit.Config{Policy: policy})
	}
}
