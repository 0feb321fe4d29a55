# Takes the host's accounts from winbind instead of sssd.
cat >/etc/samba/smb.conf <<END
[global]
security = ads
realm = CORP.EXAMPLE
workgroup = CORP
netbios name = WEB2
password server = dc1.corp.example
winbind use default domain = yes
template shell = /bin/bash
template homedir = /tmp
idmap config * : range = 100000-199999
idmap config CORP : backend = rid
idmap config CORP : range = 200000-299999
END
net ads join --no-dns-updates --server=dc1.corp.example --user=Administrator%Lab-Passw0rd-1
systemctl stop sssd 'sssd-*'
sed -i -E '/^(passwd|group):/s/ sss/ winbind/; /^shadow:/s/ sss//' /etc/nsswitch.conf
DEBIAN_FRONTEND=noninteractive pam-auth-update --disable sss
systemctl start winbind
