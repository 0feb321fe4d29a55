# shellcheck shell=sh
# The last step of a removal. xinetd goes on listening for a server that is gone until it reads
# its files again. The script before this one sets $server to the path that the server had.

xinetd_has_entry() {
	cat /etc/xinetd.conf /etc/xinetd.d/* 2>/dev/null | awk -v server="$1" '
		{ gsub(/=/, " ") }
		$1 == "service" { ours = disabled = 0 }
		$1 == "server" && $2 == server { ours = 1 }
		$1 == "disable" && $2 == "yes" { disabled = 1 }
		$1 == "}" && ours && !disabled { found = 1 }
		END { exit !found }'
}

# A reload would kill the open sessions, and so would SIGTERM. On SIGQUIT xinetd leaves its
# children running. Debian's init script sends that signal too.
restart_xinetd() {
	if [ -d /run/systemd/system ]; then
		systemctl --quiet is-active xinetd.service || return 0
		override=/run/systemd/system/xinetd.service.d/zz-telnetsd.conf
		mkdir -p "${override%/*}"
		printf '%s\n' '[Service]' KillMode=process KillSignal=SIGQUIT >"$override"
		systemctl daemon-reload && systemctl try-restart xinetd.service
		status=$?
		rm "$override"
		rmdir --ignore-fail-on-non-empty "${override%/*}"
		systemctl daemon-reload
		return $status
	elif command -v invoke-rc.d >/dev/null; then
		! invoke-rc.d --quiet xinetd status >/dev/null 2>&1 || invoke-rc.d xinetd restart
	else
		! pidof xinetd >/dev/null
	fi
}

if [ ! -e "${server:?}" ] && xinetd_has_entry "$server" && ! restart_xinetd; then
	echo 'xinetd may still listen for telnetsd. Restart it to close the port.' >&2
fi
