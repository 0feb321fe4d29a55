//go:build system

package selinux_test

import (
	"fmt"
	"testing"

	"telnetsd/tests/host"
	"telnetsd/tests/kit"
)

// showState prints the module's priorities and, for each program under a prefix, the type that it
// has and the type that it would get when the host is relabelled.
const showState = `state() {
	echo "$1:" $(semodule --list-modules=full | awk '$2 == "telnetsd" { print $1 }') $(
		for program in "$2/sbin/telnetsd" "$2/libexec/telnetsd/telnets-pam"; do
			[ ! -e "$program" ] || { stat -c %C "$program"; matchpathcon -n "$program"; } | cut -d: -f3
		done)
}
`

const labelled = "telnetsd_exec_t telnetsd_exec_t login_exec_t login_exec_t\n"

func whileAnImageIsBuilt(t *testing.T, archive string) {
	run := func(script string) string {
		output, err := host.RunInSELinuxImage(archive, t.TempDir(), showState+"! selinuxenabled || exit\n"+script)
		kit.Check(t, err)
		return output + "\n"
	}
	kit.Contains(t, run(`rpm --install --nodeps telnetsd.rpm; state installed /usr
		rpm --erase telnetsd; state removed /usr`),
		"installed: 200 "+labelled, "removed:\n")

	// The policy looks /usr/local/lib up as /usr/lib, and would take a dot or a plus for a pattern.
	const prefix = "/usr/local/lib/t-1.0+x"
	kit.Contains(t, run(fmt.Sprintf(`dpkg --install telnetsd.deb; state package /usr
		%s state prefix %s; state hidden /usr
		%s state revealed /usr
		dpkg --remove telnetsd; state removed /usr`,
		recipe(t, "install", prefix), prefix, recipe(t, "uninstall", prefix))),
		"package: 200 "+labelled, "prefix: 300 200 "+labelled, "hidden: 300 200 "+labelled,
		"revealed: 200 "+labelled, "removed:\n")
}

func policyInstalledLater(t *testing.T, archive string) {
	output, err := host.RunInSELinuxImage(archive, t.TempDir(), showState+`
		mv /var/lib/selinux/default store; dpkg --install telnetsd.deb; mv store /var/lib/selinux/default
		state before /nowhere
		mkdir -p policy/DEBIAN policy/usr/share/selinux/other
		printf '%s\n' 'Package: policy' 'Version: 1' 'Architecture: all' >policy/DEBIAN/control
		dpkg-deb --build policy; dpkg --install policy.deb; state after /usr`)
	kit.Check(t, err)
	kit.Contains(t, output+"\n", "before:\n", "after: 200 "+labelled)
}
