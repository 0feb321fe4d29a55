package identity

import (
	"context"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"telnetsd/handler/token"
)

// Real tokens are tested in tests/token. The bridge differs from telnets in that
// it signs many times.
func TestRefusedPINIsNotPresentedAgain(t *testing.T) {
	folder := t.TempDir()
	script := "#!/bin/sh\nread request\necho >>asked\necho '{\"Fault\": \"wrong PIN\", \"Verdict\": \"refused\"}'\n"
	path := filepath.Join(folder, "helper")
	if err := os.WriteFile(path, []byte(script), 0o700); err != nil {
		t.Fatal(err)
	}
	holder := pinHolder{helper: token.Helper{Path: path, Folder: folder, Limit: time.Minute}, pin: "1234"}
	for range 3 {
		_, err := holder.ask(context.Background(), token.Request{})
		if err == nil || !strings.Contains(err.Error(), "wrong PIN") {
			t.Fatalf("got %v", err)
		}
	}
	if asked, _ := os.ReadFile(filepath.Join(folder, "asked")); len(asked) != 1 {
		t.Errorf("the helper ran %d times", len(asked))
	}
}
