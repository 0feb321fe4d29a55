# Boots a test host, and removes it when standard input ends. That happens when
# the process that started this script closes the pipe or dies in any way.
#
# Usage: sh -c SCRIPT sh ROOT_FILE_SYSTEM NEW_CGROUP
set -eu
image=$1 cgroup=$2

mkdir "$cgroup"
remove() {
	trap '' PIPE
	echo 1 >"$cgroup/cgroup.kill"
	while grep -q 'populated 1' "$cgroup/cgroup.events"; do sleep 0.05; done
	find "$cgroup" -depth -type d -exec rmdir {} +
}
trap remove EXIT
trap exit HUP INT TERM

# Every mount is private and every write goes to memory, so nothing is left on
# the machine once the processes are gone. In namespaces of its own, nspawn
# sees one unified hierarchy, whatever the machine uses.
boot='
	mount -t cgroup2 cgroup2 /sys/fs/cgroup
	mount -t tmpfs -o mode=755 tmpfs /run
	mkdir -m 755 /run/upper /run/work /run/root
	mount -t overlay -o "lowerdir=$1,upperdir=/run/upper,workdir=/run/work" overlay /run/root
	tr -d - </proc/sys/kernel/random/uuid >/run/root/etc/machine-id
	exec systemd-nspawn --quiet --directory=/run/root --machine=testhost --boot --register=no --keep-unit \
		--private-network --console=passive --resolv-conf=off --timezone=off --link-journal=no \
		--system-call-filter="landlock_create_ruleset landlock_add_rule landlock_restrict_self"
'
(
	umask 022
	echo 0 >"$cgroup/cgroup.procs"
	exec unshare --mount-proc --cgroup --pid --fork sh -ec "$boot" sh "$image"
) </dev/null &

read -r _ || true
