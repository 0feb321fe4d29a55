# Run by `make install` and `make uninstall`, which set the folders.
set -eu
umask 022
action=$1
selinux_module=$LIBEXECDIR/telnetsd/selinux-module

suggest_sudo() {
	[ $? = 0 ] || [ "$(id -u)" = 0 ] || echo "hint: run sudo make $action, or set DESTDIR to a folder of your own" >&2
}

. units/pam/family.sh
trap suggest_sudo EXIT

# each_file calls $1 with the kind, source and destination of every file.
each_file() {
	$1 program "$BIN/telnetsd" "$SBINDIR/telnetsd"
	$1 program "$BIN/telnetsctl" "$SBINDIR/telnetsctl"
	$1 program "$BIN/telnets" "$BINDIR/telnets"
	$1 optional "$BIN/telnets-web" "$BINDIR/telnets-web"
	$1 optional "$BIN/telnets-pam" "$LIBEXECDIR/telnetsd/telnets-pam"
	$1 optional "$BIN/telnets-pkcs11" "$LIBEXECDIR/telnetsd/telnets-pkcs11"
	$1 script units/acme/deploy-hook "$LIBEXECDIR/telnetsd/acme-deploy-hook"
	$1 script units/selinux/selinux-module "$selinux_module"
	$1 data units/selinux/telnetsd.cil "$DATADIR/telnetsd/telnetsd.cil"

	for unit in units/*.socket units/*.service units/*.timer; do
		$1 data "$unit" "$PREFIX/lib/systemd/system/${unit##*/}"
	done
	$1 data units/telnetsd.sysusers "$PREFIX/lib/sysusers.d/telnetsd.conf"
	$1 data units/telnetsd.tmpfiles "$PREFIX/lib/tmpfiles.d/telnetsd.conf"
	$1 data units/telnetsd.catalog "$PREFIX/lib/systemd/catalog/telnetsd.catalog"
	$1 data units/telnetsd.rules.yml "$DATADIR/telnetsd/telnetsd.rules.yml"

	$1 config "units/pam/$PAM_FAMILY.pam" "$SYSCONFDIR/pam.d/telnets"
	# A file in /etc would hide the one that util-linux keeps under /usr on some hosts.
	if [ "$action" = uninstall ] || ! has_vendor_service remote; then
		$1 config units/pam/remote.pam "$SYSCONFDIR/pam.d/remote"
	fi
	$1 config units/telnetsd.xinetd "$SYSCONFDIR/xinetd.d/telnetsd"
	$1 config units/telnetsd.fail2ban "$SYSCONFDIR/fail2ban/filter.d/telnetsd.conf"
	$1 config units/telnetsd.needrestart "$SYSCONFDIR/needrestart/conf.d/telnetsd.conf"

	for page in docs/man/*.[158]; do
		$1 data "$page" "$DATADIR/man/man${page##*.}/${page##*/}"
	done
	for program in telnets telnetsctl; do
		$1 data "units/completion/$program.bash" "$DATADIR/bash-completion/completions/$program"
		$1 data "units/completion/_$program" "$DATADIR/zsh/site-functions/_$program"
	done
}

expand() {
	sed -e "s|@BINDIR@|$BINDIR|g" -e "s|@SBINDIR@|$SBINDIR|g" -e "s|@LIBEXECDIR@|$LIBEXECDIR|g" \
		-e "s|@DATADIR@|$DATADIR|g" -e "s|@SYSCONFDIR@|$SYSCONFDIR|g" -e "s|@PREFIX@|$PREFIX|g" \
		-e "$pam_edit" "$1"
}

install_file() {
	kind=$1 source=$2 target=$DESTDIR$3
	if [ "$kind" = optional ] && [ ! -e "$source" ]; then
		return
	elif [ "$kind" = config ] && [ -e "$target" ]; then
		echo "keeping $target"
		return
	fi
	# Renamed into place: a connection may start the program at any moment.
	mkdir -p "${target%/*}"
	case $kind in
	program | optional)
		install -m 755 "$source" "$target~"
		# An upgrade keeps the SELinux label. This fails if there is none to keep.
		chcon --reference="$target" "$target~" 2>/dev/null || true
		;;
	script)
		expand "$source" >"$target~"
		chmod 755 "$target~"
		;;
	*) expand "$source" >"$target~" ;;
	esac
	mv -f "$target~" "$target"
}

uninstall_file() {
	kind=$1 source=$2 target=$DESTDIR$3
	if [ "$kind" = config ] && [ -e "$target" ] && ! expand "$source" | cmp -s - "$target"; then
		echo "keeping $target, which differs from the shipped file"
	else
		rm -f "$target"
	fi
}

as_root_on_this_host() {
	[ -z "$DESTDIR" ] && [ "$(id -u)" = 0 ]
}

on_live_systemd() {
	as_root_on_this_host && [ -d /run/systemd/system ]
}

case $action in
install)
	each_file install_file
	if on_live_systemd; then
		systemd-sysusers "$PREFIX/lib/sysusers.d/telnetsd.conf"
		systemd-tmpfiles --create "$PREFIX/lib/tmpfiles.d/telnetsd.conf"
	fi
	if as_root_on_this_host; then
		"$selinux_module" install || echo "The SELinux module is not installed. Run $selinux_module install" >&2
	fi
	[ -n "$DESTDIR" ] || PATH=$SBINDIR:$PATH sh units/installed.sh
	;;
uninstall)
	if on_live_systemd && [ -e "$PREFIX/lib/systemd/system/telnetsd.socket" ]; then
		systemctl disable --now telnetsd.socket
		systemctl stop 'telnetsd-*.timer'
	fi
	if as_root_on_this_host && [ -e "$selinux_module" ]; then
		"$selinux_module" remove || echo 'The SELinux module telnetsd is still installed.' >&2
	fi
	each_file uninstall_file
	if as_root_on_this_host; then
		server=$SBINDIR/telnetsd sh units/removed.sh
	fi
	rmdir "$DESTDIR$LIBEXECDIR/telnetsd" "$DESTDIR$DATADIR/telnetsd" 2>/dev/null || true
	;;
esac

if on_live_systemd; then
	journalctl --update-catalog
	systemctl daemon-reload
fi
