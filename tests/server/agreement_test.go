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
	"sync"
	"testing"

	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

var agreementSeeds = flag.Uint64("agreement-seeds", spreadSeeds, "how many random sites TestEveryDecisionAgrees makes")

const (
	agreementEdits   = 3
	agreementCallers = 4
	// spreadSeeds is how many seeds it takes to make every kind of edit twice.
	spreadSeeds = 4
	// canaryFrom is an address that no edit shuts out.
	canaryFrom = "127.0.0.3"
)

// TestEveryDecisionAgrees makes random policies, chains and edits. For each caller,
// a login, explain and a test block must give one verdict, and after an edit an
// open session must end exactly if that verdict is a refusal.
//
// The only accounts that every machine has are system accounts, which member_of can test but
// which are never admitted as holders. tests/system/roles goes on from there.
func TestEveryDecisionAgrees(t *testing.T) {
	t.Parallel()
	all := &spread{counts: map[string]int{}}
	t.Cleanup(func() { all.expect(t) })
	for seed := range *agreementSeeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			w := newWorld(t, seed, all)
			w.logInAndCompare()
			for i := range uint64(agreementEdits) {
				w.edit(edits[(seed*agreementEdits+i)%uint64(len(edits))])
				w.logInAndCompare()
			}
			all.count("seeds")
		})
	}
}

// spread counts what has happened over all seeds, since agreement on a few easy cases proves little.
type spread struct {
	mu     sync.Mutex
	counts map[string]int
}

func (s *spread) count(what string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.counts[what]++
}

func (s *spread) expect(t *testing.T) {
	t.Logf("spread: %v", s.counts)
	if s.counts["seeds"] < spreadSeeds {
		return
	}
	wanted := []string{"login ok", "login account_denied", "session kept", "refusal of a holder", "refusal by member_of"}
	for _, reason := range []string{"cert_revoked", "source_denied", "rule_denied", "unmapped"} {
		wanted = append(wanted, "login "+reason, "session ended by "+reason)
	}
	for _, what := range wanted {
		if s.counts[what] == 0 {
			t.Errorf("no seed had a %s", what)
		}
	}
}

// caller is one way to connect.
type caller struct {
	cert       *pki.Cert
	from, user string
	session    *kit.Session // nil unless it is logged in
	since      int          // how many audit records came before that session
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
	spread   *spread
}

func pick[T any](w *world, choices ...T) T { return choices[w.random.IntN(len(choices))] }

func newWorld(t *testing.T, seed uint64, all *spread) *world {
	site := kit.NewSite(t, kit.Config{})
	w := &world{t: t, random: rand.New(rand.NewPCG(seed, 11)), sub: site.CA.Intermediate("Sub"), spread: all}
	w.Server = &kit.Server{Site: site}
	site.Write("ca.crt", slices.Concat(site.CA.PEM(), w.sub.PEM()))
	w.startAfresh()
	w.Server = site.Listen()
	return w
}

// startAfresh makes new callers and a new policy that admits the first of them. No session may be open.
func (w *world) startAfresh() {
	w.callers, w.revoked, w.settings = nil, nil, ""
	for i := range agreementCallers {
		c := &caller{cert: w.newCertificate(), from: pick(w, "127.0.0.1", "127.0.0.2"), user: pick(w, "", "", "", kit.Account().Name, "no+such")}
		w.Write(fmt.Sprintf("caller%d.crt", i), c.cert.ChainPEM())
		w.callers = append(w.callers, c)
	}
	first := w.callers[0]
	first.user = ""
	w.rules = []string{fmt.Sprintf("spki_sha256 = [%q]\n%s", first.cert.Pin(), ownAccount()), w.newRule(),
		"common_name = [\"*\"]\n" + w.newRole(), "organizational_unit = [\"*\"]\n" + ownAccount()}
	w.publish()
}

func ownAccount() string { return fmt.Sprintf("accounts = [%q]", kit.Account().Name) }

func (w *world) newCertificate() *pki.Cert {
	commonName := asn1.ObjectIdentifier{2, 5, 4, 3}
	names := pick(w, []string{"ann"}, []string{"eve"}, []string{"Users", "eve"}, []string{kit.Account().Name}, []string{"daemon"})
	return pick(w, w.CA, w.sub).Client("", pki.With(func(c *x509.Certificate) {
		c.Subject = pkix.Name{OrganizationalUnit: []string{pick(w, "ops", "dev")}}
		for _, name := range names {
			c.Subject.ExtraNames = append(c.Subject.ExtraNames, pkix.AttributeTypeAndValue{Type: commonName, Value: name})
		}
		c.EmailAddresses = pick(w, nil, []string{"ann@example.com"}, []string{kit.Account().Name + "@example.com"})
	}))
}

func (w *world) newRule() string {
	condition := pick(w, `common_name = ["eve"]`, `common_name = ["*"]`, `organizational_unit = ["ops"]`,
		`subject_under = ["OU=dev"]`, `email = ["*@example.com"]`)
	limit := pick(w, "", "", `from = ["127.0.0.2"]`, `expires = "2001-01-01"`)
	return condition + "\n" + limit + "\n" + w.newOutcome()
}

func (w *world) newOutcome() string {
	own := ownAccount()
	return pick(w, own, "deny = true", `account_from = "common_name"`, `account_from = "email_user"`,
		`accounts = ["no-such-account"]`, `accounts = ["root"]`, own+"\nprofiles = [\"other\"]", own+"\ngroups = [\"root\"]", w.newRole())
}

// newRole returns an outcome that depends on who the holder is.
func (w *world) newRole() string {
	members := pick(w, `member_of = ["daemon"]`, `member_of = ["root", "daemon"]`)
	return "account_from = \"common_name\"\n" + pick(w, ownAccount(), members+"\n"+ownAccount(), members+"\ndeny = true")
}

// conditionFor returns a condition that a caller meets, and that others may meet too.
func (w *world) conditionFor(c *caller) string {
	unit := c.cert.Subject.OrganizationalUnit[0]
	return pick(w, fmt.Sprintf("organizational_unit = [%q]", unit), fmt.Sprintf(`subject_under = ["OU=%s"]`, unit),
		fmt.Sprintf("spki_sha256 = [%q]", c.cert.Pin()))
}

// edits holds the kinds of change. Each is given a caller who is logged in. The first
// four are sure to shut that caller out, and the last two may.
var edits = []func(*world, *caller){
	func(w *world, c *caller) {
		w.revoked = append(w.revoked, c.cert)
		if c.cert.Issuer.CommonName == w.sub.Subject.CommonName {
			w.revoked[len(w.revoked)-1] = pick(w, c.cert, w.sub)
		}
	},
	func(w *world, c *caller) {
		other := map[string]string{"127.0.0.1": "127.0.0.2", "127.0.0.2": "127.0.0.1"}[c.from]
		w.settings = pick(w, fmt.Sprintf("deny_from = [%q]", c.from), fmt.Sprintf("allow_from = [%q, %q]", other, canaryFrom))
	},
	func(w *world, c *caller) {
		byName := fmt.Sprintf("common_name = [%q]", strings.ToUpper(c.cert.Subject.CommonName))
		w.rules = slices.Insert(w.rules, 0, pick(w, w.conditionFor(c), byName)+"\ndeny = true")
	},
	func(w *world, c *caller) {
		other := map[string]string{"ops": "dev", "dev": "ops"}[c.cert.Subject.OrganizationalUnit[0]]
		w.rules = []string{fmt.Sprintf("organizational_unit = [%q]\n%s", other, ownAccount())}
	},
	func(w *world, c *caller) { w.rules = slices.Insert(w.rules, 0, w.conditionFor(c)+"\n"+w.newOutcome()) },
	func(w *world, _ *caller) { w.rules[w.random.IntN(len(w.rules))] = w.newRule() },
}

// loggedIn picks a caller who has a session. If nobody has one, it starts afresh.
func (w *world) loggedIn() *caller {
	open := slices.DeleteFunc(slices.Clone(w.callers), func(c *caller) bool { return c.session == nil })
	if len(open) > 0 {
		return pick(w, open...)
	}
	w.startAfresh()
	w.logInAndCompare()
	return w.callers[0]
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
func (w *world) edit(change func(*world, *caller)) {
	target := w.loggedIn()
	canaryCert := w.CA.Client("canary")
	canary := w.Client(canaryCert).Open(w.t, kit.DialTCP(w.t, canaryFrom, w.Address))
	alive(w.t, canary)
	change(w, target)
	w.revoked = append(w.revoked, canaryCert)
	w.publish()
	kit.Contains(w.t, canary.ExpectClose(), "revoked")
}

func (w *world) logInAndCompare() {
	var report struct{ Tests []struct{ Got string } }
	w.ask(&report, "check")
	for i, c := range w.callers {
		since := len(w.Records())
		reason, session := w.logIn(c, since)
		w.spread.count("login " + reason)
		var explained struct{ Reason, Rule, Holder string }
		w.ask(&explained, "explain", fmt.Sprintf("caller%d.crt", i), "--from", c.from, "--account", c.user)
		tested := strings.Replace(strings.TrimPrefix(report.Tests[i].Got, "deny:"), "allow:"+kit.Account().Name, "ok", 1)
		if explained.Reason != reason || tested != reason {
			w.t.Fatalf("caller %d: a login gives %s, explain %s and a test %s under\n%s", i, reason, explained.Reason, tested, w.Read(kit.ConfigFile))
		}
		w.countRoles(explained.Rule, explained.Holder, reason)
		switch {
		case c.session == nil:
			c.session, c.since = session, since
		case session == nil:
			kit.Contains(w.t, c.session.ExpectClose(), "revoked")
			cause, _, _ := strings.Cut(w.closeOf(c.session, c.since).Detail, ":")
			w.spread.count("session ended by " + cause)
			c.session = nil
		default:
			alive(w.t, c.session)
			w.spread.count("session kept")
			session.Close()
		}
	}
}

func (w *world) countRoles(rule, holder, reason string) {
	var i int
	if _, err := fmt.Sscanf(rule, "r%d", &i); err == nil && reason != "ok" && strings.Contains(w.rules[i], "member_of") {
		w.spread.count("refusal by member_of")
	}
	if holder != "" && reason != "ok" {
		w.spread.count("refusal of a holder")
	}
}

// logIn returns "ok" and the session, or the reason for the refusal.
func (w *world) logIn(c *caller, since int) (string, *kit.Session) {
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
		return w.closeOf(conn, since).Reason, nil
	}
	return "ok", session
}

// closeOf waits for a connection's close record. It skips the records from before
// the connection, since an earlier one may have had the same port.
func (w *world) closeOf(client kit.Endpoint, since int) kit.Record {
	return kit.NewAudit(w.t, func() []kit.Record { return w.Records()[since:] }).WaitEvent(client, "close")
}

// ask runs telnetsctl, whose exit status only repeats its answer.
func (w *world) ask(answer any, arguments ...string) {
	w.t.Helper()
	output, _ := w.Command(kit.Build(w.t, "telnetsctl"), append(arguments, "--json", "--config", kit.ConfigFile)...).Output()
	kit.Check(w.t, json.Unmarshal(output, answer))
}
