#!/bin/sh
# dpkg says "remove", and rpm gives the number of versions that will be left.
# Open sessions go on: the operator may be working in one.
set -e

case $1 in remove | 0) ;; *) exit 0 ;; esac

if command -v systemctl >/dev/null; then
	units='telnetsd.socket telnetsd-renew.timer telnetsd-crl-fetch.timer'
	systemctl disable $units || true
	if [ -d /run/systemd/system ]; then
		systemctl stop $units telnetsd-crl-fetch.service telnetsd-crl-due.service || true
	fi
fi

/usr/libexec/telnetsd/selinux-module remove || echo 'The SELinux module telnetsd is still installed.' >&2

# Only the untouched copy that postinstall.sh made is ours to take away.
if cmp -s /usr/share/telnetsd/remote.pam /etc/pam.d/remote; then
	rm /etc/pam.d/remote
fi
