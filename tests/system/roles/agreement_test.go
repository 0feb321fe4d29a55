//go:build system

// Package roles_test holds a login, an open session, explain, a policy test and telnetsctl access
// to one answer about holders and shared accounts. That takes real accounts, and so a test host.
package roles_test

import (
	"cmp"
	"encoding/json"
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
	"telnetsd/tests/kit/pki"
)

var seed = flag.Uint64("roles-seed", 1, "the seed of TestEveryDecisionAgreesOnRoles")

const holder = "common_name = [\"*\"]\naccount_from = \"common_name\"\n"

var people = []string{"ann", "bob", "cat"}

// caller is one person who asks for one account.
type caller struct {
	name, asked string
	cert        *pki.Cert
	session     *kit.Session // nil unless it is logged in
	uid         string       // the holder's, when that session began
}

// world is a host whose rules, groups and accounts change at random.
type world struct {
	*hosttest.Host
	t       *testing.T
	random  *rand.Rand
	callers []*caller
	rules   []string
	denied  []string
	seen    map[string]int
}

// TestEveryDecisionAgreesOnRoles makes every kind of change once, to a random holder. After each,
// everything that can be asked about a caller must agree, and their open session must have
// ended exactly if they are now refused or have another uid.
func TestEveryDecisionAgreesOnRoles(t *testing.T) {
	hosttest.Each(t, func(t *testing.T, h *hosttest.Host) {
		w := &world{Host: h, t: t, random: rand.New(rand.NewPCG(*seed, 21)), seen: map[string]int{}}
		h.AddUser("deploy", "")
		h.Run("groupadd sre; groupadd team; groupadd temps")
		for _, name := range people {
			h.AddUser(name, "")
			cert := h.CA.Client(name)
			h.WriteFile(hosttest.ConfigDir+name+".crt", cert.PEM(), 0o644)
			w.callers = append(w.callers, &caller{name: name, cert: cert}, &caller{name: name, asked: "deploy", cert: cert})
		}
		h.Serve(kit.Config{Policy: hosttest.Rule("ann")})
		for _, change := range changes {
			target := w.pick(people...)
			w.restore(target)
			w.compare()
			change(w, target)
			w.compare()
		}
		t.Log(w.seen)
		for _, what := range []string{"ok", "unmapped", "rule_denied", "account_denied", "kept", "ended", "renumbered"} {
			if w.seen[what] == 0 {
				t.Errorf("no caller was %s", what)
			}
		}
	})
}

// changes holds the kinds of change. Each is given a person who is logged in as deploy.
var changes = []func(w *world, name string){
	func(w *world, name string) { w.Run("gpasswd -d " + name + " sre") },
	func(w *world, name string) { w.Run("usermod -G '' " + name) },
	func(w *world, name string) { w.denied = []string{w.pick(name, "deploy")} },
	func(w *world, name string) {
		w.Run("gpasswd -a " + name + " temps")
		w.rules = slices.Insert(w.rules, 0, "member_of = [\"temps\"]\ndeny = true")
	},
	func(w *world, name string) {
		w.Run("sed -i -E '/^" + name + ":/s/:x:1/:x:2/' /etc/passwd; chown -R " + name + " /home/" + name)
	},
	func(w *world, _ string) {
		w.rules = slices.Insert(w.rules, 0, w.pick(`member_of = ["team"]`, `groups = ["sre"]`+"\naccounts = [\"deploy\"]"))
	},
}

func (w *world) pick(choices ...string) string { return choices[w.random.IntN(len(choices))] }

// restore puts the first rules back, with one person in both groups and the others in any.
func (w *world) restore(member string) {
	w.denied = nil
	w.rules = []string{"member_of = [\"sre\"]\naccounts = [\"deploy\"]", `member_of = ["team"]`}
	// One file is replaced once, so that the watcher sees no state in between.
	groups := map[string]string{"sre": member, "team": member, "temps": ""}
	for _, name := range people {
		if group := w.pick("sre", "team"); name != member {
			groups[group] += "," + name
		}
	}
	script := "sed -i -E"
	for group, members := range groups {
		script += fmt.Sprintf(" -e '/^%s:/s/[^:]*$/%s/'", group, members)
	}
	w.Run(script + " /etc/group; grpconv")
}

// publish writes the policy. Each caller has two test blocks: one asks the host for the
// holder's groups, and one states them. check reports what each one got.
func (w *world) publish() {
	policy := "limits { failures = 0 }\n"
	if len(w.denied) > 0 {
		policy += fmt.Sprintf("deny_accounts = %q\n", w.denied)
	}
	for i, rule := range w.rules {
		policy += fmt.Sprintf("rule \"r%d\" {\n%s%s\n}\n", i, holder, rule)
	}
	for i, c := range w.callers {
		stated := strings.ReplaceAll(fmt.Sprintf("member_of = %q", strings.Fields(w.Run("id -Gn "+c.name))), `" "`, `", "`)
		for j, groups := range []string{"", stated} {
			policy += fmt.Sprintf("test \"%d.%d\" {\ncertificate = \"%s.crt\"\naccount = %q\nexpect = \"allow:x\"\n%s\n}\n",
				i, j, c.name, cmp.Or(c.asked, c.name), groups)
		}
	}
	w.Configure(kit.Config{Policy: policy})
}

func (w *world) compare() {
	w.publish()
	var checked struct{ Tests []struct{ Got string } }
	w.ask(&checked, "check")
	for i, c := range w.callers {
		account := cmp.Or(c.asked, c.name)
		reason, session := w.logIn(c)
		w.seen[reason]++
		want := "deny:" + reason
		if session != nil {
			want = "allow:" + account
		}
		var explained struct{ Reason, Holder string }
		w.ask(&explained, fmt.Sprintf("explain %s%s.crt --account=%s", hosttest.ConfigDir, c.name, c.asked))
		asked, stated, listed := checked.Tests[2*i].Got, checked.Tests[2*i+1].Got, w.isListed(c.name, account)
		if explained.Reason != reason || asked != want || stated != want || listed != (session != nil) ||
			session != nil && explained.Holder != c.name {
			w.t.Fatalf("%s as %s: a login gives %s, explain %+v, the tests %s and %s, and access %v under\n%s",
				c.name, account, reason, explained, asked, stated, listed, w.ReadFile(hosttest.ConfigDir+kit.ConfigFile))
		}
		w.compareSession(c, session)
	}
}

// compareSession holds the caller's open session to the new login, which is nil if it was refused.
func (w *world) compareSession(c *caller, session *kit.Session) {
	uid := w.Run("id -u " + c.name)
	switch {
	case c.session == nil:
	case session == nil || uid != c.uid:
		kit.Contains(w.t, c.session.ExpectClose(), "revoked")
		w.seen[map[bool]string{true: "ended", false: "renumbered"}[session == nil]]++
	default:
		kit.Equal(w.t, c.session.Run("echo alive"), "alive")
		w.seen["kept"]++
		session.Close()
		return
	}
	c.session, c.uid = session, uid
}

// logIn returns "ok" and the session, or the reason for the refusal.
func (w *world) logIn(c *caller) (string, *kit.Session) {
	client := w.Client(c.cert)
	if c.asked != "" {
		client.Terminal.Env = []string{"USER=" + c.asked}
	}
	session := client.Open(w.t, w.DialTCP("", hosttest.Address))
	who, err := session.Try("echo $(id -un) $TELNETS_HOLDER")
	if err != nil {
		session.Close()
		return w.WaitEvent(session, "close").Reason, nil
	}
	kit.Equal(w.t, who, cmp.Or(c.asked, c.name)+" "+c.name)
	return "ok", session
}

// isListed reports whether telnetsctl access names the person under the account.
func (w *world) isListed(person, account string) bool {
	var answer struct {
		Accounts []struct{ Rules []struct{ Members []string } }
	}
	w.ask(&answer, "access "+account)
	return slices.ContainsFunc(answer.Accounts[0].Rules, func(rule struct{ Members []string }) bool {
		return slices.Contains(rule.Members, person)
	})
}

// ask runs telnetsctl, whose exit status only repeats its answer.
func (w *world) ask(answer any, command string) {
	w.t.Helper()
	kit.Check(w.t, json.Unmarshal([]byte(w.Run("telnetsctl "+command+" --json 2>/dev/null || true")), answer))
}
