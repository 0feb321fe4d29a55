# Flags are read from --help, so they cannot fall behind.

_telnets() {
	local program=$1 word=$2 previous=$3 choices choice
	local -a command=()
	[[ ${COMP_WORDS[1]} =~ ^(probe|script)$ ]] && command=("${COMP_WORDS[1]}")

	if [[ $word == -* ]]; then
		choices=$("$program" "${command[@]}" --help 2>&1 | grep -oE -e '--[a-z][a-z0-9-]*' | sort -u)
	elif [[ $previous =~ ^--(identity|cert|key|ca|.*-file)$ ]]; then
		return # the shell offers file names
	else
		choices=$(compgen -A hostname)
		((COMP_CWORD == 1)) && choices+=$'\nprobe\nscript'
	fi

	COMPREPLY=()
	while read -r choice; do
		[[ $choice && $choice == "$word"* ]] && COMPREPLY+=("$choice")
	done <<<"$choices"
	return 0
}

complete -o default -F _telnets telnets
