package kit

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

// ExpectConfined fails the test unless every thread of a process has the uid,
// no capability, no way to gain one, and one seccomp filter more than its parent.
// run runs a command in a shell where the process lives, and pid may be an
// expression of that shell.
func ExpectConfined(t testing.TB, run func(command string) string, pid string, uid int) {
	t.Helper()
	var filters int
	// A parent in another pid namespace shows as 0, and the shell then stands in for it.
	inherited := run("grep -s Seccomp_filters /proc/$(grep PPid /proc/" + pid + "/status | cut -f2)/status ||" +
		" grep Seccomp_filters /proc/self/status")
	_, err := fmt.Sscanf(inherited, "Seccomp_filters: %d", &filters)
	Check(t, err)
	const fields = "Uid|Cap(Inh|Prm|Eff|Amb)|NoNewPrivs|Seccomp_filters"
	// A thread may exit between the listing and the reading.
	status := run(fmt.Sprintf("cat /proc/%s/task/*/status 2>/dev/null | grep -E '^(%s):' | sort -u", pid, fields))
	const none = "0000000000000000"
	want := strings.Fields(fmt.Sprintf(
		"CapAmb: %s CapEff: %[1]s CapInh: %[1]s CapPrm: %[1]s NoNewPrivs: 1 Seccomp_filters: %d "+
			"Uid: %d %[3]d %[3]d %[3]d", none, filters+1, uid))
	if !slices.Equal(strings.Fields(status), want) {
		t.Errorf("among them, the threads have\n%s\nwant each to have %s", status, want)
	}
}
