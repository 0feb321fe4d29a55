# Turns STAGE/root, as `make install` left it, into what a FORMAT package holds.
#
#   sh arrange.sh deb|rpm STAGE
set -eu
umask 022
format=$1 root=$2/root

# Another package may own /etc/pam.d/remote, so postinstall.sh copies it in
# only where there is none.
mkdir -p "$root/usr/share/telnetsd" "$root/usr/share/doc/telnetsd"
mv "$root/etc/pam.d/remote" "$root/usr/share/telnetsd/remote.pam"

install -m 644 docs/*.md "$root/usr/share/doc/telnetsd"
gzip -9n "$root"/usr/share/man/man?/*

case $format in
deb)
	mv "$root/usr/share/zsh/site-functions" "$root/usr/share/zsh/vendor-completions"
	;;
rpm)
	# Fedora and RHEL have one shared stack where Debian has common-*.
	sed -i -E 's/^@include common-(auth|account|password|session)$/\1 include password-auth/' "$root/etc/pam.d/telnets"
	;;
esac
