//go:build system

package directory_test

import (
	"testing"

	"telnetsd/tests/host/hosttest"
	"telnetsd/tests/kit"
)

// deadSource has nsswitch.conf as Debian's package leaves it, on a host where sssd was never set up.
func deadSource(t *testing.T, h *hosttest.Host) {
	d := domain{Host: h, t: t}
	h.Run(`cp /etc/nsswitch.conf .; sed -i -E 's/^(passwd|group|shadow):.*/& sss absent/' /etc/nsswitch.conf
		groupadd ops; useradd -G ops lena; useradd leo; useradd lars`)
	defer h.Run("cp nsswitch.conf /etc")
	policy := hosttest.Rule("lena", `groups = ["ops", "no such group"]`) + hosttest.Rule("leo") + hosttest.Rule("lars")
	h.Serve(kit.Config{Policy: policy})
	lena, leo := d.logIn(h.CA.Client("lena"), "", "lena"), d.logIn(h.CA.Client("leo"), "", "leo")
	lars := d.logIn(h.CA.Client("lars"), "", "lars")

	h.Run("gpasswd --delete lena ops; sed -i /^leo:/d /etc/passwd /etc/shadow")
	d.configure(policy)
	d.expectRevoked(lena, "none of the groups")
	d.expectRevoked(leo, "does not exist")
	d.expectAlive(lars)
	d.expectRefusal(h.CA.Client("leo"), "", "account_unknown")
	h.Run("telnetsctl check >findings 2>&1 || true; grep 'nsswitch.*sss' findings; grep 'nsswitch.*absent' findings")
}

// addFarDomain gives sssd a second domain, with a server of its own and qualified names.
const addFarDomain = `mkdir /srv/far
sed 's/dc=corp/dc=far/g; s,/srv/ldap,/srv/far,' /etc/ldap/test.conf >/etc/ldap/far.conf
slapcat -f /etc/ldap/test.conf | sed -E 's/(dc[=:] ?)corp/\1far/; s/Number: 2/Number: 3/' | slapadd -f /etc/ldap/far.conf
systemd-run --unit far --service-type forking /usr/sbin/slapd -f /etc/ldap/far.conf -h ldap://127.0.0.1:3890/
cp -p /etc/sssd/sssd.conf .
sed -n '/^\[domain/,$p' sssd.conf | sed 's/corp/far/; s,//127.0.0.1,&:3890,' >>/etc/sssd/sssd.conf
echo 'use_fully_qualified_names = true' >>/etc/sssd/sssd.conf
sed -i 's/^domains = .*/&, far.example/' /etc/sssd/sssd.conf
systemctl restart sssd`

func otherDomainsOutage(t *testing.T, h *hosttest.Host) {
	d := domain{Host: h, t: t}
	h.Run(addFarDomain)
	defer h.Run("cp -p sssd.conf /etc/sssd; systemctl restart sssd")
	h.Until("getent passwd ann.lee@far.example")
	h.Run("groupadd local; gpasswd --members ann.lee@far.example local")
	rule := func(name, group string) string {
		return "rule \"" + name + "\" {\ncommon_name = [\"" + name + "\"]\naccount_from = \"common_name\"\n" +
			"groups = [\"" + group + "\"]\n}\n"
	}
	policy := rule("ann.lee@far.example", "local") + rule("*@far.example", "linux admins@far.example") + rule("*", "linux admins")
	d.configure(policy)
	byLocalGroup := d.logIn(h.CA.Client("ann.lee@far.example"), "", "ann.lee@far.example")
	far := d.logIn(h.CA.Client("dan.gow@far.example"), "", "dan.gow@far.example")

	h.Run("systemctl stop far")
	d.expectRefusal(h.CA.Client("cat.fox@far.example"), "", "directory_failed", "far.example is offline")
	d.expectRefusal(h.CA.Client("no.body"), "", "account_unknown")
	d.expectRefusal(h.CA.Client("cat.fox"), "", "account_denied", "none of the groups")

	h.Run("gpasswd --members '' local")
	d.configure(policy)
	d.expectRevoked(byLocalGroup, "none of the groups")
	d.expectAlive(far)
}
