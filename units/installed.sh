# The last step of an installation or an upgrade. A new version may refuse what
# the old one served, and the operator must hear that while a session is still
# open. The upgrade itself has succeeded either way.
if [ ! -e /etc/telnetsd/telnetsd.hcl ]; then
	echo 'telnetsd is installed. Next: telnetsctl init --host NAME'
elif ! timeout 120 telnetsctl check </dev/null >&2; then
	echo 'telnetsd is installed, but telnetsctl check fails, so new logins may be refused.' >&2
	echo 'Keep this session open until it passes.' >&2
fi
