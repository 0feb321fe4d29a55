# Commands and flags are read from --help, so they cannot fall behind.

_telnetsctl() {
	local program=$1 word=$2 previous=$3 IFS=$'\n' i command=
	for ((i = 1; i < COMP_CWORD; i++)); do
		case ${COMP_WORDS[i]} in
		--config | --dir) [[ ${COMP_WORDS[++i]} == = ]] && ((i++)) ;;
		-* | help) ;;
		*)
			command=${COMP_WORDS[i]}
			break
			;;
		esac
	done

	local choices=
	if [[ $previous == --key-type ]]; then
		choices=$'ed25519\np256\nrsa'
	elif [[ $previous == --account ]]; then
		choices=$(compgen -u)
	elif [[ $previous =~ ^--(config|dir|csr|out|password-file|file)$ || $command$previous == renew--server ]]; then
		return # the shell offers file names
	elif [[ $previous =~ ^--(server|host)$ ]]; then
		choices=$(compgen -A hostname)
	elif [[ -z $command ]]; then
		choices=$("$program" --help | sed -n '/^Commands:/,/^$/s/^  \([a-z]*\) .*/\1/p')$'\n--help\n--version'
	elif [[ $command == crl && $previous == crl ]]; then
		choices=fetch
	elif [[ $word == -* ]]; then
		local -a name=("$command")
		[[ $command == crl ]] && name+=(fetch)
		choices=$("$program" "${name[@]}" --help 2>/dev/null | sed -n 's/^  \(--[a-z0-9-]*\).*/\1/p')$'\n--help'
	elif [[ $command == issue ]]; then
		choices=$(compgen -u)
	elif [[ $command == kill || $command == log ]]; then
		choices=$("$program" sessions 2>/dev/null | sed -n 's/^\([0-9a-f]\{16\}\) .*/\1/p')
	fi

	# Not compgen -W, which would expand what the choices contain.
	local choice
	COMPREPLY=()
	while read -r choice; do
		[[ $choice && $choice == "$word"* ]] && COMPREPLY+=("$choice")
	done <<<"$choices"
	return 0
}

complete -o default -F _telnetsctl telnetsctl
