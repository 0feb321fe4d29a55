# Read by install.sh. Sets PAM_FAMILY, unless it is given, from the stacks that
# the host shares among its services.

# A DESTDIR with stacks of its own is a system's image. Any other stands for this machine.
pam_root=
for stack in common-auth password-auth system-auth login; do
	for folder in "$SYSCONFDIR" /usr/lib /usr/etc; do
		[ ! -e "$DESTDIR$folder/pam.d/$stack" ] || pam_root=$DESTDIR
	done
done

has_vendor_service() {
	[ -e "$pam_root/usr/lib/pam.d/$1" ] || [ -e "$pam_root/usr/etc/pam.d/$1" ]
}

has_service() {
	[ -e "$pam_root$SYSCONFDIR/pam.d/$1" ] || [ -e "$pam_root/etc/pam.d/$1" ] || has_vendor_service "$1"
}

# Only Debian's PAM knows @include, and there its own services use it.
knows_at_include() {
	grep -qs '^@include' "$pam_root/etc/pam.d/other" "$pam_root/etc/pam.d/login"
}

if [ -z "${PAM_FAMILY-}" ]; then
	if has_service common-auth && knows_at_include; then
		PAM_FAMILY=debian
	elif has_service password-auth; then
		PAM_FAMILY=redhat
	elif has_service system-remote-login; then
		PAM_FAMILY=arch
	elif has_service common-auth; then
		PAM_FAMILY=suse
	else
		PAM_FAMILY=other
	fi
fi

case $PAM_FAMILY in
debian | redhat | suse | arch | other) ;;
*)
	echo "PAM_FAMILY is $PAM_FAMILY; it must be debian, redhat, suse, arch or other" >&2
	exit 2
	;;
esac

# pam_edit is a sed script. SUSE has the postlogin stacks only in its newer
# releases, and PAM refuses everyone when an included file is missing.
pam_edit=
if [ "$PAM_FAMILY" = suse ] && ! has_service postlogin-session; then
	pam_edit='/ include  *postlogin-/d'
fi
