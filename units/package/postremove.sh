#!/bin/sh
set -e

if [ -d /run/systemd/system ]; then
	systemctl daemon-reload || true
fi

# The package did not make this folder, and the CA's key cannot be made again.
if [ "$1" = purge ] && [ -d /etc/telnetsd ]; then
	echo 'Keeping /etc/telnetsd, which may hold the key of a CA. Delete it yourself.'
fi

# arrange.sh adds units/removed.sh here.
export server=/usr/sbin/telnetsd
