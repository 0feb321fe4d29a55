# Sets up slapd with a few people and groups, and sssd in front of it, as an
# Active Directory domain looks from a member: names in any case, with or without
# the domain.
mkdir -p /srv/ldap
cat >/etc/ldap/test.conf <<EOF
include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/nis.schema
modulepath /usr/lib/ldap
moduleload back_mdb
database mdb
suffix "dc=corp,dc=example"
rootdn "cn=admin,dc=corp,dc=example"
rootpw admin
directory /srv/ldap
EOF

person() {
	cat <<EOF

dn: uid=$1,dc=corp,dc=example
objectClass: account
objectClass: posixAccount
uid: $1
cn: $1
uidNumber: $2
gidNumber: 200000
homeDirectory: /tmp
loginShell: /bin/bash
EOF
}
group() {
	printf '\ndn: cn=%s,dc=corp,dc=example\nobjectClass: posixGroup\ncn: %s\ngidNumber: %s\n' "$1" "$1" "$2"
	shift 2
	for member; do echo "memberUid: $member"; done
}
{
	printf 'dn: dc=corp,dc=example\nobjectClass: dcObject\nobjectClass: organization\ndc: corp\no: Corp\n'
	person ann.lee 200001
	person bob.ray 200002
	person cat.fox 200003
	person dan.gow 200004
	group 'domain users' 200000
	group 'linux admins' 200100 ann.lee bob.ray dan.gow
} | slapadd -f /etc/ldap/test.conf

cat >/etc/systemd/system/directory.service <<EOF
[Service]
Type=forking
ExecStart=/usr/sbin/slapd -f /etc/ldap/test.conf -h ldap://127.0.0.1/
EOF
install -m 600 /dev/stdin /etc/sssd/sssd.conf <<EOF
[sssd]
services = nss, pam
domains = corp.example

[nss]
memcache_timeout = 0
entry_negative_timeout = 0

[domain/corp.example]
id_provider = ldap
ldap_uri = ldap://127.0.0.1
ldap_search_base = dc=corp,dc=example
ldap_id_use_start_tls = false
case_sensitive = false
entry_cache_timeout = 1
EOF
sed -i -E 's/^(passwd|group|shadow):.*/& sss/' /etc/nsswitch.conf
DEBIAN_FRONTEND=noninteractive pam-auth-update --enable sss
systemctl daemon-reload
systemctl start directory sssd
