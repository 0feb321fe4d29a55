package server_test

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

var agreementSeeds = flag.Uint64("agreement-seeds", 4, "how many random sites TestEveryDecisionAgrees makes")

const (
	agreementEdits   = 3
	agreementCallers = 6
)

// TestEveryDecisionAgrees makes random policies, chains and edits. For each caller,
// a login, explain and a test block must give one verdict, and after an edit an
// open session must end exactly if that verdict is a refusal.
func TestEveryDecisionAgrees(t *testing.T) {
	t.Parallel()
	for seed := range *agreementSeeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			w := newWorld(t, seed)
			for range agreementEdits {
				w.logInAndCompare()
				w.edit()
			}
			w.logInAndCompare()
			t.Logf("verdicts: %v", w.verdicts)
		})
	}
}

// caller is one way to connect.
type caller struct {
	cert       *pki.Cert
	from, user string
	session    *kit.Session // nil unless it is logged in
}

// world is a server whose files change at random.
type world struct {
	*kit.Server
	t        *testing.T
	random   *rand.Rand
	sub      *pki.Cert
	callers  []*caller
	rules    []string
	settings string
	revoked  []*pki.Cert
	verdicts map[string]int
}

func pick[T any](w *world, choices ...T) T { return choices[w.random.IntN(len(choices))] }

func newWorld(t *testing.T, seed uint64) *world {
	site := kit.NewSite(t, kit.Config{})
	w := &world{t: t, random: rand.New(rand.NewPCG(seed, 11)), sub: site.CA.Intermediate("Sub"), verdicts: map[string]int{}}
	w.Server = &kit.Server{Site: site}
	site.Write("ca.crt", slices.Concat(site.CA.PEM(), w.sub.PEM()))
	for i := range agreementCallers {
		c := &caller{cert: w.newCertificate(), from: pick(w, "127.0.0.1", "127.0.0.2"), user: pick(w, "", "", kit.Account().Name, "no+such")}
		site.Write(fmt.Sprintf("caller%d.crt", i), c.cert.ChainPEM())
		w.callers = append(w.callers, c)
	}
	w.rules = []string{w.newRule(), fmt.Sprintf("organizational_unit = [\"*\"]\naccounts = [%q]", kit.Account().Name)}
	w.publish()
	w.Server = site.Listen()
	return w
}

func (w *world) newCertificate() *pki.Cert {
	commonName := asn1.ObjectIdentifier{2, 5, 4, 3}
	names := pick(w, []string{"ann"}, []string{"eve"}, []string{"Users", "eve"}, []string{kit.Account().Name})
	return pick(w, w.CA, w.sub).Client("", pki.With(func(c *x509.Certificate) {
		c.Subject = pkix.Name{OrganizationalUnit: []string{pick(w, "ops", "dev")}}
		for _, name := range names {
			c.Subject.ExtraNames = append(c.Subject.ExtraNames, pkix.AttributeTypeAndValue{Type: commonName, Value: name})
		}
		c.EmailAddresses = pick(w, nil, []string{"ann@example.com"}, []string{kit.Account().Name + "@example.com"})
	}))
}

func (w *world) newRule() string {
	own := fmt.Sprintf("accounts = [%q]", kit.Account().Name)
	condition := pick(w, `common_name = ["eve"]`, `common_name = ["*"]`, `organizational_unit = ["ops"]`,
		`subject_under = ["OU=dev"]`, `email = ["*@example.com"]`)
	limit := pick(w, "", "", `from = ["127.0.0.2"]`, `expires = "2001-01-01"`)
	outcome := pick(w, own, "deny = true", `account_from = "common_name"`, `account_from = "email_user"`,
		`accounts = ["no-such-account"]`, `accounts = ["root"]`, own+"\nprofiles = [\"other\"]", own+"\ngroups = [\"root\"]")
	return condition + "\n" + limit + "\n" + outcome
}

// publish writes the files, with a test block for each caller. Their
// expectations are placeholders: check reports what each one got.
func (w *world) publish() {
	policy := w.settings + noPenalty + "profile \"other\" {}\n" + kit.Rule("canary")
	for i, rule := range w.rules {
		policy += fmt.Sprintf("rule \"r%d\" {\n%s\n}\n", i, rule)
	}
	for i, c := range w.callers {
		policy += fmt.Sprintf("test \"%d\" {\ncertificate = \"caller%[1]d.crt\"\nfrom = %q\nexpect = \"allow:x\"\n", i, c.from)
		if c.user != "" {
			policy += fmt.Sprintf("account = %q\n", c.user)
		}
		policy += "}\n"
	}
	w.Configure(kit.Config{CA: `crls = ["ca.crl", "sub.crl"]`, Policy: policy})
	w.Write("sub.crl", w.sub.CRL(w.revoked...))
	w.Write("ca.crl", w.CA.CRL(w.revoked...))
}

// edit changes something, and returns once the watcher has acted on that. It is
// written before the canary's revocation, so the watcher cannot see only the latter.
func (w *world) edit() {
	canaryCert := w.CA.Client("canary")
	canary := w.Dial(canaryCert)
	alive(w.t, canary)
	switch w.random.IntN(8) {
	case 0:
		w.revoked = append(w.revoked, pick(w, w.sub, pick(w, w.callers...).cert))
	case 1:
		w.revoked = append(w.revoked, pick(w, w.callers...).cert)
	case 2:
		w.settings = pick(w, "", `deny_from = ["127.0.0.2"]`, `allow_from = ["127.0.0.1"]`)
	case 3:
		w.rules[w.random.IntN(len(w.rules))] = w.newRule()
	default:
		w.rules = slices.Insert(w.rules, 0, w.newRule())
	}
	w.revoked = append(w.revoked, canaryCert)
	w.publish()
	kit.Contains(w.t, canary.ExpectClose(), "revoked")
}

func (w *world) logInAndCompare() {
	var report struct{ Tests []struct{ Got string } }
	w.ask(&report, "check")
	for i, c := range w.callers {
		reason, session := w.logIn(c)
		w.verdicts[reason]++
		var explained struct{ Reason string }
		w.ask(&explained, "explain", fmt.Sprintf("caller%d.crt", i), "--from", c.from, "--account", c.user)
		tested := strings.Replace(strings.TrimPrefix(report.Tests[i].Got, "deny:"), "allow:"+kit.Account().Name, "ok", 1)
		if explained.Reason != reason || tested != reason {
			w.t.Fatalf("caller %d: a login gives %s, explain %s and a test %s under\n%s", i, reason, explained.Reason, tested, w.Read(kit.ConfigFile))
		}
		switch {
		case c.session == nil:
			c.session = session
		case session == nil:
			kit.Contains(w.t, c.session.ExpectClose(), "revoked")
			c.session = nil
		default:
			alive(w.t, c.session)
			session.Close()
		}
	}
}

// logIn returns "ok" and the session, or the reason for the refusal.
func (w *world) logIn(c *caller) (string, *kit.Session) {
	client, conn := w.Client(c.cert), kit.DialTCP(w.t, c.from, w.Address)
	if c.user != "" {
		client.Terminal.Env = []string{"USER=" + c.user}
	}
	session, err := client.Handshake(w.t, conn)
	if err == nil {
		_, err = session.Try("true")
	}
	if err != nil {
		conn.Close()
		return w.Story(conn).Event("close").Reason, nil
	}
	return "ok", session
}

// ask runs telnetsctl, whose exit status only repeats its answer.
func (w *world) ask(answer any, arguments ...string) {
	w.t.Helper()
	output, _ := w.Command(kit.Build(w.t, "telnetsctl"), append(arguments, "--json", "--config", kit.ConfigFile)...).Output()
	kit.Check(w.t, json.Unmarshal(output, answer))
}
