# Turns STAGE/root, as `make install` left it, into what a FORMAT package holds,
# and writes STAGE/nfpm.yaml. package.mk sets GO, VERSION, ARCH and MAINTAINER.
#
#   sh arrange.sh deb|rpm STAGE
set -eu
umask 022
format=$1 stage=$2 root=$2/root
doc=$root/usr/share/doc/telnetsd

# Another package may own /etc/pam.d/remote, so postinstall.sh copies it in
# only where there is none.
rm -f "$root/etc/pam.d/remote"
install -D -m 644 units/pam/remote.pam "$root/usr/share/telnetsd/remote.pam"

mkdir -p "$doc"
(cd docs && find . -name '*.md' -o -name '*.png') | while read -r page; do
	install -D -m 644 "docs/$page" "$doc/$page"
done
install -D -m 644 -t "$doc/examples" conf/examples/*.hcl
find "$doc" -name '*.md' -exec sed -i 's|\.\./conf/examples|examples|g' {} +
gzip -9n "$root"/usr/share/man/man?/*
sh units/package/notices.sh $(find "$root" -type f -perm -100 -name 'telnets*') >"$doc/third-party-notices"

cat >"$doc/copyright" <<END
The authors of telnetsd have not chosen a licence for it.

Its programs contain the libraries below. The copyright notice and the licence
of each are in /usr/share/doc/telnetsd/third-party-notices.

$(sed -n 's/^==== \(.*\) ====$/  \1/p' "$doc/third-party-notices")
END

cat units/package/postinstall.sh units/installed.sh >"$stage/postinstall.sh"
cat units/package/postremove.sh units/removed.sh >"$stage/postremove.sh"
cp units/package/preremove.sh "$stage"

case $format in
deb)
	# Debian's wrapper asks policy-rc.d first.
	sed -i -E 's/systemctl (try-restart|stop) /deb-systemd-invoke \1 /' "$stage"/*.sh
	mv "$root/usr/share/zsh/site-functions" "$root/usr/share/zsh/vendor-completions"
	install -D -m 644 units/package/lintian-overrides "$root/usr/share/lintian/overrides/telnetsd"
	date=$(date -Ru ${SOURCE_DATE_EPOCH:+-d "@$SOURCE_DATE_EPOCH"})
	# nfpm writes a prerelease with a tilde, and the two must agree.
	printf '%s\n' "telnetsd ($(echo "$VERSION" | sed 's/-/~/')) unstable; urgency=medium" '' \
		'  * Built from the source, whose history lists the changes.' '' " -- $MAINTAINER  $date" |
		gzip -9n >"$doc/changelog.gz"
	;;
esac

case $ARCH in
*64) bits='()(64bit)' version_bits='(64bit)' ;;
*) bits= version_bits= ;;
esac
# The helpers name the versions of glibc that they were linked against.
glibc=$(grep -aoh 'GLIBC_2\.[0-9]*' "$root"/usr/libexec/telnetsd/telnets-* | sort -uV | tail -n 1)
sed -e "s|@STAGE@|$stage|; s|@BITS@|$bits|; s|@VERSION_BITS@|$version_bits|; s|@GLIBC@|${glibc#GLIBC_}|" \
	units/package/nfpm.yaml >"$stage/nfpm.yaml"
