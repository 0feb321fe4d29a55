package layout

import (
	"testing"
)

func TestSamePathNeedsNoFile(t *testing.T) {
	t.Chdir("/")
	if !SamePath("no/../such", "/such") || SamePath("such", "/no/such") {
		t.Error("paths are not compared by their absolute form")
	}
}
