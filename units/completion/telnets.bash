# Flags are read from --help, so they cannot fall behind.

_telnets() {
	local program=$1 word=$2 previous=$3 choices choice
	local -a command=()
	[[ ${COMP_WORDS[1]} =~ ^(probe|script)$ ]] && command=("${COMP_WORDS[1]}")

	if [[ $word == -* ]]; then
		choices=$("$program" "${command[@]}" --help 2>&1 | grep -oE -e '--[a-z][a-z0-9-]*' | sort -u)
	elif [[ $previous =~ ^(-i|--(identity|cert|key|ca|config|log|send-secret|.*-file))$ ]]; then
		return # the shell offers file names
	elif [[ $previous == --charset ]]; then
		choices=$(printf '%s\n' utf-8 cp437 cp850 cp866 latin1 windows-1252 koi8-r)
	elif [[ $previous == --press ]]; then
		choices=$(printf '%s\n' enter space tab esc backspace up down left right ctrl-c break)
	else
		# The names of host blocks, without the patterns among them.
		choices=$(sed -n 's/^[[:space:]]*host[[:space:]]*"\([^"]*\)".*/\1/p' \
			"${XDG_CONFIG_HOME:-$HOME/.config}/telnets/config.hcl" 2>/dev/null | tr ', ' '\n' | grep -v '[*?![]')
		choices+=$'\n'$(compgen -A hostname)
		((COMP_CWORD == 1)) && choices+=$'\nprobe\nscript'
	fi

	COMPREPLY=()
	while read -r choice; do
		[[ $choice && $choice == "$word"* ]] && COMPREPLY+=("$choice")
	done <<<"$choices"
	return 0
}

complete -o default -F _telnets telnets
