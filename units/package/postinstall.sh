#!/bin/sh
# Runs after an installation or an upgrade, under dpkg and under rpm. It opens
# no port: the operator enables telnetsd.socket once there is a configuration.
set -e

selinux_module=/usr/libexec/telnetsd/selinux-module
$selinux_module install || echo "The SELinux module is not installed. Run $selinux_module install" >&2
# dpkg's trigger means only that a policy has been installed or upgraded.
[ "$1" != triggered ] || exit 0

if command -v systemd-sysusers >/dev/null; then
	systemd-sysusers telnetsd.conf
elif ! getent passwd _telnetsd >/dev/null; then
	useradd --system --user-group --no-create-home --home-dir / --shell /usr/sbin/nologin _telnetsd
fi

if [ ! -e /etc/pam.d/remote ] && [ ! -e /usr/lib/pam.d/remote ] && [ ! -e /usr/etc/pam.d/remote ]; then
	install -m 644 /usr/share/telnetsd/remote.pam /etc/pam.d/remote
fi

if [ -d /run/systemd/system ]; then
	systemd-tmpfiles --create telnetsd.conf || true
	journalctl --update-catalog || true
	systemctl daemon-reload || true
	# Each session is a unit of its own, so this ends none.
	systemctl try-restart telnetsd.socket || true
fi

# arrange.sh adds units/installed.sh here.
