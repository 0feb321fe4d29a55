# Builds the Active Directory domain corp.example with Samba, on the test host's loopback,
# and joins the same host to it with sssd. The controller keeps all of its files in /srv/dc,
# so the host's own Samba settings are free for winbind.
DC=127.0.0.10 PASSWORD=Lab-Passw0rd-1

ip address replace $DC/8 dev lo
cat >>/etc/hosts <<END
$DC dc1.corp.example dc1
127.0.0.21 web1.corp.example web1
END
printf 'search corp.example\nnameserver %s\n' $DC >/etc/resolv.conf
cat >/etc/krb5.conf <<END
[libdefaults]
default_realm = CORP.EXAMPLE
dns_lookup_kdc = true
dns_canonicalize_hostname = false
rdns = false
END

# The ACLs of sysvol go in a tdb, because a container may not set security.* attributes.
mkdir -p /srv/dc/etc /srv/dc/run /run/samba
: >/srv/dc/etc/smb.conf
samba-tool domain provision --configfile=/srv/dc/etc/smb.conf --targetdir=/srv/dc --realm=CORP.EXAMPLE --domain=CORP \
	--server-role=dc --dns-backend=SAMBA_INTERNAL --host-name=dc1 --host-ip=$DC --adminpass=$PASSWORD \
	--option="interfaces=$DC/8" --option='bind interfaces only=yes' --option='dns forwarder=' \
	--option='vfs objects=dfs_samba4 acl_xattr xattr_tdb' --option='dns update command=/bin/true' \
	--option='prefork children=1' \
	--option='server services=s3fs rpc ldap cldap kdc winbindd dnsupdate dns' >provision.log 2>&1 || { tail provision.log; exit 1; }
cat >/etc/systemd/system/controller.service <<END
[Service]
Type=notify
BindPaths=/srv/dc/run:/run/samba
ExecStart=/usr/sbin/samba --foreground --no-process-group --configfile=/srv/dc/etc/smb.conf --option=tlsenabled=no
END
systemctl daemon-reload
systemctl start controller

# ad runs samba-tool on the controller, and has sssd forget what it has cached.
install /dev/stdin /usr/local/bin/ad <<'END'
#!/bin/sh -e
samba-tool "$@" --configfile=/srv/dc/etc/smb.conf >/dev/null
sss_cache -E
END

# adsid prints the SID of a user or a group.
install /dev/stdin /usr/local/bin/adsid <<'END'
#!/bin/sh -e
ldbsearch -H /srv/dc/private/sam.ldb "(sAMAccountName=$1)" objectSid | sed -n 's/^objectSid: //p'
END

# adgpo lets only one group log on through Remote Desktop Services, in the Default Domain Policy.
install /dev/stdin /usr/local/bin/adgpo <<'END'
#!/bin/sh -e
db=/srv/dc/private/sam.ldb guid='{31B2F340-016D-11D2-945F-00C04FB984F9}'
dn="CN=$guid,CN=Policies,CN=System,DC=corp,DC=example" dir=/srv/dc/state/sysvol/corp.example/Policies/$guid
version=$(($(ldbsearch -H $db -b "$dn" -s base versionNumber | sed -n 's/^versionNumber: //p') + 1))
mkdir -p "$dir/MACHINE/Microsoft/Windows NT/SecEdit"
printf '%s\r\n' '[Unicode]' Unicode=yes '[Version]' 'signature="$CHICAGO$"' Revision=1 '[Privilege Rights]' \
	"SeRemoteInteractiveLogonRight = *$(adsid "$1")" 'SeInteractiveLogonRight = *S-1-5-32-544' |
	iconv -t UTF-16 >"$dir/MACHINE/Microsoft/Windows NT/SecEdit/GptTmpl.inf"
printf '[General]\r\nVersion=%s\r\n' $version >"$dir/GPT.INI"
ad ntacl sysvolreset 2>/dev/null
ldbmodify -H $db <<LDIF
dn: $dn
changetype: modify
replace: versionNumber
versionNumber: $version
-
replace: gPCMachineExtensionNames
gPCMachineExtensionNames: [{827D319E-6EAC-11D2-A4EA-00C04F79F83A}{803E14A0-B4FB-11D0-A0D0-00A0C90F574B}]
LDIF
END

# One process adds everybody, since each start of samba-tool takes a second.
python3 - $PASSWORD <<'END'
import sys
from samba.auth import system_session
from samba.param import LoadParm
from samba.samdb import SamDB

settings = LoadParm()
settings.load("/srv/dc/etc/smb.conf")
db = SamDB("/srv/dc/private/sam.ldb", session_info=system_session(), lp=settings)

def replace(dn, attribute, value):
    db.modify_ldif(f"dn: {dn},DC=corp,DC=example\nchangetype: modify\nreplace: {attribute}\n{attribute}: {value}\n")

sre = "ann.lee bob.ray dave.disabled erin.expired gus.policy rita.old".split()
staff = "cat.fox jsmith mlee mlee2 pmiller deploy ann.admin sam.stale una.unseen".split()
for name in sre + staff + ["nina.nested", "otto.outside"]:
    db.newuser(name, sys.argv[1])
for group, members in {
    "On Call": ["nina.nested"],
    "SRE Team": sre + ["On Call"],
    "Linux Users": staff + ["SRE Team"],
    "Remote Users": ["ann.lee"],
}.items():
    db.newgroup(group)
    db.add_remove_group_members(group, members)

# A second UPN suffix, as companies have for mail. The UPN of mlee2 begins with the logon name of mlee.
replace("CN=Partitions,CN=Configuration", "uPNSuffixes", "mail.example")
replace("CN=mlee2,CN=Users", "userPrincipalName", "mlee@mail.example")
replace("CN=pmiller,CN=Users", "userPrincipalName", "paul.miller@corp.example")
# The mapping rule below gives Ann's certificates her second account too.
replace("CN=ann.admin,CN=Users", "description", "ann.lee@corp.example")
END

answers() { echo $PASSWORD | kinit Administrator && kvno ldap/dc1.corp.example && ldapsearch -x -H ldap://$DC -s base -b ''; }
for _ in $(seq 120); do answers >/dev/null 2>&1 && break; sleep 0.5; done
printf %s $PASSWORD | adcli join --domain=corp.example --domain-controller=dc1.corp.example \
	--host-fqdn=web1.corp.example --computer-name=WEB1 --login-user=Administrator --stdin-password
install -m 600 /dev/stdin /etc/sssd/sssd.conf <<END
[sssd]
domains = corp.example

[certmap/corp.example/upn]
matchrule = <SAN:ntPrincipalName>.*
maprule = (|(userPrincipalName={subject_nt_principal})(description={subject_nt_principal}))

[domain/corp.example]
id_provider = ad
access_provider = ad
ad_domain = corp.example
ad_server = dc1.corp.example
ad_hostname = web1.corp.example
dyndns_update = false
cache_credentials = true
default_shell = /bin/bash
fallback_homedir = /home/%u
use_fully_qualified_names = false
$(cat /root/recipe.conf)
END
sed -i -E 's/^(passwd|group|shadow):.*/& sss/' /etc/nsswitch.conf
DEBIAN_FRONTEND=noninteractive pam-auth-update --enable sss mkhomedir
systemctl start sssd sssd-nss.socket sssd-pam.socket
