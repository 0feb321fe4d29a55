# Runs inside a new root file system, after its packages are installed.
set -eu

# These conflict with inetutils-telnetd and xinetd, so they are only unpacked.
cd /tmp
for package in telnetd-ssl openbsd-inetd; do
	apt-get download "$package"
	dpkg -x "$package"_*.deb "/opt/$package"
	rm "$package"_*.deb
done

# No service starts until a test asks for it.
rm -rf /etc/systemd/system/*.wants /etc/rc?.d/S*

# Nor is the directory asked, a login put in wtmpdb, or anything restarted after an upgrade.
sed -i -E 's/[[:space:]]+(sss|winbind)\b//g' /etc/nsswitch.conf
DEBIAN_FRONTEND=noninteractive pam-auth-update --package --remove sss wtmpdb
rm -f /etc/apt/apt.conf.d/99needrestart /etc/dpkg/dpkg.cfg.d/needrestart

echo testhost >/etc/hostname
printf '127.0.0.1 localhost testhost\n::1 localhost\n' >/etc/hosts
: >/etc/resolv.conf

# Floods are part of the tests, and every record of them is counted.
mkdir -p /etc/systemd/journald.conf.d
printf '[Journal]\nStorage=volatile\nRateLimitIntervalSec=0\nForwardToSyslog=no\n' \
	>/etc/systemd/journald.conf.d/test-host.conf
