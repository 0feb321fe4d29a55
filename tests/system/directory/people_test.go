//go:build system

package directory_test

import (
	"fmt"

	"telnetsd/tests/kit"
)

// holderRule admits everyone who has a UPN, to the account that one field names.
func holderRule(field string, lines ...any) string {
	const rule = "rule \"all\" {\nupn = [\"*@corp.example\", \"*@mail.example\"]\naccount_from = %q\n%s}\n"
	return fmt.Sprintf(rule, field, fmt.Sprintln(lines...))
}

func theRecipe(d domain) {
	ann := d.person("ann.lee")
	own := d.logIn(ann, "", "ann.lee")
	kit.Equal(d.t, d.field(own, "SID"), d.sid("ann.lee"))
	kit.Equal(d.t, d.field(own, "SID_CHECK"), "equal")

	shared := d.logIn(ann, "deploy", "deploy")
	kit.Equal(d.t, shared.Run("echo $TELNETS_HOLDER"), "ann.lee")
	kit.Equal(d.t, d.field(shared, "HOLDER"), "ann.lee")
	d.Run(`telnetsctl sessions --json | grep '"holder": *"ann.lee"'`)
	explained := d.explain("--account deploy ann.lee.pem")
	kit.Equal(d.t, explained, explanation{true, "deploy", "ann.lee", d.sid("ann.lee"), "allowed"})

	// Nina is in a group that is in the SRE team, which is in turn among the Linux users.
	d.logIn(d.person("nina.nested"), "deploy", "deploy")
	// Paul's UPN is not his logon name.
	paul := d.issue("pmiller", "paul.miller@corp.example", sidExtension(d.sid("pmiller")))
	kit.Equal(d.t, d.WaitEvent(d.logIn(paul, "", "pmiller"), "launch").Rule, "staff")
	d.logIn(paul, "pmiller", "pmiller")
	d.expectRefusal(paul, "deploy", "account_denied")
	d.expectRefusal(d.person("otto.outside"), "", "unmapped")
	d.Run("telnetsctl check")
}

func judgedUID(d domain) {
	d.Run("test $(id -u Deploy) != $(id -u deploy)")
	const byName = "rule \"all\" {\ncommon_name = [\"*\"]\naccount_from = \"common_name\"\n}\n"
	const command = `profile "shell" { command = ["/bin/sh"] }`
	for _, rest := range []string{`deny_accounts = ["deploy"]`, "", command} {
		d.configure(byName + rest)
		session := d.Dial(d.CA.Client("Deploy"))
		session.Send("touch /tmp/ran\r")
		kit.Contains(d.t, session.ExpectClose(), "access denied")
		kit.Equal(d.t, d.Story(session).Event("authorize").Reason != "ok", true)
		kit.Equal(d.t, d.Succeeds("test -e /tmp/ran"), false)
	}

	// Nor does the password of the domain's user open the local account.
	d.configure("rule \"door\" {\nanonymous = true\npassword = \"pam\"\naccounts = [\"*\"]\n}\n")
	session := d.dialAs(nil, "Deploy")
	session.Expect("Password: ")
	session.Send(domainPassword + "\r")
	kit.Contains(d.t, d.WaitEvent(session, "password").Detail, "another account")
}

func reusedName(d domain) {
	oldSID := d.sid("jsmith")
	leaver, leaverByURI := d.person("jsmith"), d.issue("old", "jsmith@corp.example", sidURI(oldSID))
	d.logIn(leaverByURI, "", "jsmith").Close()
	open := d.logIn(leaver, "", "jsmith")
	oldUID := open.Run("id -u") // Any round of the watcher's may end the session from here on.
	d.Run(fmt.Sprintf(`ad user delete jsmith; ad user create jsmith %s; ad group addmembers 'Linux Users' jsmith
		rm -r /home/jsmith`, domainPassword))
	d.Until(fmt.Sprintf("test $(id -u jsmith) != %s; id jsmith | grep 'linux users'", oldUID))
	d.configure(recipe)
	d.expectRevoked(open)

	d.expectRefusal(leaver, "", "account_denied", "SID")
	d.expectRefusal(leaverByURI, "", "account_denied", "SID")
	kit.Equal(d.t, d.explain("old.pem").Allowed, false)
	d.logIn(d.person("jsmith"), "", "jsmith")

	// A local account has no SID with which to compare the certificate's.
	d.AddUser("lou", "")
	d.configure(holderRule("upn_user"))
	local := d.logIn(d.issue("lou", "lou@corp.example", sidExtension(oldSID)), "", "lou")
	kit.Equal(d.t, d.field(local, "SID_CHECK"), "not compared")
}

func borrowedUPN(d domain) {
	// Without a SID, only the directory's owner of the whole UPN tells the two apart.
	mary := d.issue("mlee2", "mlee@mail.example", "")
	d.configure(holderRule("upn_user"))
	d.expectRefusal(mary, "", "account_denied", "mlee2")
	d.logIn(d.person("mlee"), "", "mlee")

	d.configure(holderRule("upn"))
	d.logIn(mary, "", "mlee2")
}

func sssdMapping(d domain) {
	d.configure(holderRule("sssd"))
	d.logIn(d.issue("pmiller", "paul.miller@corp.example", sidExtension(d.sid("pmiller"))), "", "pmiller")
	d.expectRefusal(d.issue("nobody", "no.body@corp.example", ""), "", "account_unknown")
	d.expectRefusal(d.issue("forged", "cat.fox@corp.example", sidExtension(d.sid("mlee"))), "", "account_denied", "SID")

	twice := d.issue("twice", "ann.lee@corp.example", "")
	d.expectRefusal(twice, "", "account_denied")
	d.expectRefusal(twice, "cat.fox", "account_denied")
	own, other := d.logIn(twice, "ann.lee", "ann.lee"), d.logIn(twice, "ann.admin", "ann.admin")
	d.judgeAgain(holderRule("sssd"))
	d.expectAlive(own, other)
}

func roleEnds(d domain) {
	ann, bob := d.person("ann.lee"), d.person("bob.ray")
	anns, bobs := d.logIn(ann, "deploy", "deploy"), d.logIn(bob, "deploy", "deploy")
	d.expectRefusal(d.issue("forged", "bob.ray@corp.example", sidExtension(d.sid("mlee"))), "deploy", "account_denied", "SID")

	d.configure(recipe + `deny_accounts = ["Bob.Ray"]`)
	d.expectRevoked(bobs, "deny_accounts")
	d.expectRefusal(bob, "deploy", "account_denied", "deny_accounts")

	d.configure(recipe)
	bobs = d.logIn(bob, "deploy", "deploy")
	// In the other order, a round in between would find him in no group.
	d.Run("ad group addmembers 'Linux Users' bob.ray; ad group removemembers 'SRE Team' bob.ray")
	d.configure(recipe)
	d.expectRevoked(bobs, `rule "staff" does not`)
	d.expectRefusal(bob, "deploy", "account_denied")
	d.logIn(bob, "", "bob.ray")
	d.expectAlive(anns)
}

func holdersPassword(d domain) {
	d.Run("echo 'deploy:the shared secret' | chpasswd -c SHA512")
	d.configure(holderRule("upn", `accounts = ["deploy"]`+"\n"+`password = "pam"`))
	session := d.dialAs(d.person("ann.lee"), "deploy")
	session.Expect("Password: ")
	session.Send("the shared secret\r")
	session.Expect("Login incorrect")
	session.Expect("Password: ")
	session.Send(domainPassword + "\r")
	d.WaitEvent(session, "launch")
	kit.Equal(d.t, session.Run("echo $(id -un) $TELNETS_HOLDER"), "deploy ann.lee")
}

const denyOnCall = `rule "not on call" {
  upn          = ["*@corp.example"]
  account_from = "upn"
  member_of    = ["on call"]
  deny         = true
}
`

func denyByGroup(d domain) {
	nina := d.person("nina.nested")
	open := d.logIn(nina, "", "nina.nested")
	d.configure(denyOnCall + recipe)
	d.expectRevoked(open)
	d.expectRefusal(nina, "", "rule_denied")
	d.logIn(d.person("ann.lee"), "", "ann.lee")
}

func groupsIsNoRole(d domain) {
	d.configure("rule \"sre\" {\nupn = [\"*@corp.example\"]\ngroups = [\"sre team\"]\naccounts = [\"deploy\"]\n}\n")
	kit.Contains(d.t, d.Run("telnetsctl check || true"), "member_of")
}

func madeHome(d domain) {
	d.Run("cp /etc/login.defs .; sed -i '/^DEFAULT_HOME/s/yes/no/' /etc/login.defs; rm -rf /home/cat.fox")
	defer d.Run("cp login.defs /etc")
	kit.Equal(d.t, d.logIn(d.person("cat.fox"), "", "cat.fox").Run("pwd"), "/home/cat.fox")
}
