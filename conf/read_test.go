package conf_test

import (
	"fmt"
	"runtime"
	"slices"
	"strings"
	"testing"

	"telnetsd/conf"
)

// largeFolder fills conf.d with many files, and returns their names.
func largeFolder(s *site, padding int) (names []string) {
	for i := range 1000 {
		name := fmt.Sprintf("conf.d/%03d.hcl", i)
		s.write(name, []byte(strings.Replace(aliceRule, "alice", name, 1)+"#"+strings.Repeat("x", padding)))
		names = append(names, name)
	}
	return names
}

func TestLargeFolderKeepsItsOrder(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	s := newSite(t, "")
	names := largeFolder(s, 0)
	cfg := s.load()
	if len(cfg.Rules) != len(names) {
		t.Fatalf("%d rules from %d files", len(cfg.Rules), len(names))
	}
	const before = 2 // the main file and the folder
	for i, name := range names {
		rule, source := cfg.Rules[i], cfg.Sources[before+i]
		if rule.Name != name || rule.Position.File != s.file(name) || source != conf.Examine(s.file(name)) {
			t.Fatalf("%s gave rule %s at %s, and %+v", name, rule.Name, rule.Position, source)
		}
	}
	if got := runtime.GOMAXPROCS(0); got != 1 {
		t.Errorf("the process is left with %d processors", got)
	}
}

func TestLargeFolderReportsEveryFaultInOrder(t *testing.T) {
	s := newSite(t, "")
	names := largeFolder(s, 0)
	s.chmod(names[0], 0o666)
	s.write(names[400], []byte("rule {"))
	s.write(names[401], []byte("#\n\xff"))
	s.chmod(names[999], 0o666)
	_, faults := s.refused()
	var blamed []string
	for _, fault := range faults {
		blamed = append(blamed, fault.Position.File)
	}
	want := []string{s.file(names[0]), s.file(names[400]), s.file(names[401]), s.file(names[999])}
	if !slices.Equal(blamed, want) {
		t.Errorf("got %v", faults)
	}
}

func TestLargeFolderPassesTheSizeLimitOnce(t *testing.T) {
	s := newSite(t, "")
	names := largeFolder(s, conf.MaxSize/600)
	cfg, faults := s.refused("together are larger than the limit")
	if len(faults) != 1 || len(cfg.Rules) >= 600 {
		t.Errorf("%d rules were read, with %v", len(cfg.Rules), faults)
	}
	if last := conf.Examine(s.file(names[999])); !slices.Contains(cfg.Sources, last) {
		t.Error("a file that was not read is not watched")
	}
}
