package report_test

import (
	"strings"
	"testing"

	"telnetsd/cmd/internal/remote"
	"telnetsd/cmd/telnets/internal/report"
)

func TestBannerCannotPassForAField(t *testing.T) {
	var out strings.Builder
	report.Probe(&out, remote.Target{Host: "sw", Port: 23}, remote.Report{Reachable: true, RTT: 1.5, Banner: "\x1b[2Jhi\r\npin 00\r\n"})
	const want = "server       sw:23\nstate        reachable\nround trip   1.50 ms\nbanner       hi\n             pin 00\n"
	if out.String() != want {
		t.Errorf("got\n%swant\n%s", &out, want)
	}
}
