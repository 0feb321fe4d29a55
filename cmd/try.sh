# Run by `make run`: a shell through TLS and Telnet on loopback. The credentials
# and all state are in a temporary folder that goes when the shell exits.
#
# Usage: sh try.sh FOLDER_OF_THE_PROGRAMS
set -eu
bin=$1
account=$(id -un)
dir=$(mktemp -d)
server=

clean_up() {
	if [ -n "$server" ]; then
		kill "$server" 2>/dev/null || true
		wait "$server" || true
	fi
	rm -rf "$dir"
}
trap clean_up EXIT
trap 'exit 1' HUP INT PIPE TERM

fail() {
	echo "make run: $1" >&2
	cat "$dir/log" >&2
	exit 1
}

# In a subshell, so that the user's shell does not inherit the umask.
(
	umask 077
	"$bin/telnetsctl" init --dir "$dir/etc" --host 127.0.0.1 &&
		"$bin/telnetsctl" issue --dir "$dir/etc" --allow-root --out "$dir/identity.pem" "$account" &&
		echo "state_dir = \"$dir/state\"" >>"$dir/etc/telnetsd.hcl"
) </dev/null >"$dir/log" 2>&1 || fail "cannot make the credentials"

"$bin/telnetsd" --config "$dir/etc/telnetsd.hcl" --listen 127.0.0.1:0 </dev/null >"$dir/log" 2>&1 &
server=$!
until address=$(sed -n 's/^telnetsd: listening on //p' "$dir/log") && [ -n "$address" ]; do
	kill -0 "$server" 2>/dev/null || fail "the server did not start"
	sleep 0.05
done

echo "Logging in as $account through TLS and Telnet on $address. Type exit to leave." >&2
"$bin/telnets" --identity "$dir/identity.pem" "$address" || fail "the session failed; the server's log follows"
