package manual_test

import (
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"telnetsd/tests/kit"
	"telnetsd/tests/manual"
)

var update = flag.Bool("update", false, "write the generated parts of the manual pages")

func read(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	kit.Check(t, err)
	return string(text)
}

func glob(t *testing.T, pattern string) []string {
	t.Helper()
	paths, _ := filepath.Glob(filepath.Join(kit.Root(t), pattern))
	if len(paths) == 0 {
		t.Fatalf("nothing matches %s", pattern)
	}
	return paths
}

func TestManualPagesAreUpToDate(t *testing.T) {
	for _, path := range glob(t, "docs/man/*") {
		old := read(t, path)
		fresh := manual.Refresh(old, func(name string) string { return read(t, filepath.Join(kit.Root(t), "docs", name)) })
		if *update {
			kit.Check(t, os.WriteFile(path, []byte(fresh), 0o644))
		} else if fresh != old {
			t.Errorf("%s is behind the page that it comes from; run make man", path)
		}
	}
}

func TestNoLinkIsDead(t *testing.T) {
	for _, dead := range manual.DeadLinks(append(glob(t, "docs/*.md"), glob(t, "README.md")...)...) {
		t.Error(dead)
	}
}

func TestDeadLinksAreFound(t *testing.T) {
	page := kit.NewDir(t).Write("a.md", []byte("# A `b` c\n[1](#a-b-c) [2](a.md#no) [`3`](b.md) [4](https://example.com) `[5](c.md)`"))
	kit.Equal(t, strings.ReplaceAll(strings.Join(manual.DeadLinks(page), ","), page+": ", ""), "a.md#no,b.md")
}

func TestTheReadmeListsEveryPage(t *testing.T) {
	readme := read(t, glob(t, "README.md")[0])
	for _, page := range glob(t, "docs/*.md") {
		kit.Contains(t, readme, "](docs/"+filepath.Base(page)+")")
	}
}
