package reason

import (
	"slices"
	"testing"
)

// A new code fails this test until someone has decided whose fault it is.
func TestTheCodesThatBlameNobody(t *testing.T) {
	want := []Code{
		ConfigError, SourceDenied, SourcePenalized, TooManyUnauthenticated, SandboxFailed, ProxyFailed,
		CRLStale, CRLMissing, KeyFailed, AccountUnknown, DirectoryFailed, Nologin, LaunchFailed, AuditFailed,
		ShellExit, ClientClosed, ClientLost, MaxDuration, RecordLimit, Revoked, Killed, Shutdown,
	}
	var got []Code
	for _, stage := range Stages() {
		got = append(got, slices.DeleteFunc(stage.Codes(), Code.BlamesClient)...)
	}
	if !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
