package safepath

import (
	"errors"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/sys/unix"
)

// layout runs a shell script in a new folder, and returns the folder.
func layout(t *testing.T, script string) string {
	t.Helper()
	dir, err := filepath.EvalSymlinks(t.TempDir())
	must(t, err)
	cmd := exec.Command("sh", "-ec", "umask 022; chmod 755 . ..;"+script)
	cmd.Dir = dir
	if output, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	return dir + "/"
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestLayouts(t *testing.T) {
	dir := layout(t, `
		mkdir -p archive live k8s/..1 open/a sticky/a store; chmod 777 open; chmod 1777 sticky store
		for f in archive/f k8s/..1/f open/f open/a/f sticky/f sticky/a/f store/f; do echo text >$f; done
		echo text >private; echo text >open/private; chmod 600 private open/private
		ln -s ../archive/f live/f; ln -s ..1 k8s/..data; ln -s ..data/f k8s/f; ln -s "$PWD/live" absolute
		ln -s open/a inward; ln -s ../archive open/outward; ln -s ../private open/leak
		ln -s /proc/self/maps open/maps; ln -s ../archive sticky/link
		ln private sticky/hard; ln private open/hard; chmod 444 store/f; ln store/f store/same`)
	for _, row := range []struct {
		path  string
		class Class
		fault string // "" if the file is read
	}{
		{"live/f", Policy, ""}, {"k8s/f", Policy, ""}, {"absolute/../archive/f", Policy, ""},
		{"sticky/f", Policy, ""}, {"sticky/a/f", Policy, ""}, {"sticky/link/f", Policy, ""}, {"store/same", Policy, ""},
		{"sticky/hard", Policy, "sticky/hard"}, {"archive/f", Secret, "archive/f"},
		{"open/f", Public, "open"}, {"open/a/f", Policy, "open"}, {"inward/f", Policy, "open"},
		{"open/outward/f", Policy, "open"}, {"open/../archive/f", Policy, "open"}, {"open/absent", Policy, "open"},
		{"open/f", Shown, ""}, {"open/outward/f", Shown, ""}, {"private", Shown, ""},
		{"open/leak", Shown, "open"}, {"open/private", Shown, "open"}, {"open/hard", Shown, "open"},
		{"open/maps", Shown, "open"}, {"sticky/hard", Shown, "sticky/hard"},
		{"open/private", Argument, ""}, {"open/leak", Argument, "open"}, {"open/hard", Argument, "open"},
	} {
		data, err := Read(dir+row.path, row.class, 100)
		refusal, refused := errors.AsType[*Error](err)
		if row.fault == "" && string(data) != "text\n" ||
			row.fault != "" && (!refused || refusal.Fault != dir+row.fault) {
			t.Errorf("%s as class %d: got %q, %v", row.path, row.class, data, err)
		}
	}
}

func TestOneCureMendsEveryFolder(t *testing.T) {
	dir := layout(t, `mkdir -p "it's/a b"; echo text >"it's/a b/f"; chmod -R a+w "it's"`)
	path := dir + "it's/a b/f"
	refusal, refused := errors.AsType[*Error](Check(path, Policy))
	if !refused {
		t.Fatal("not refused")
	}
	command, _, _ := strings.Cut(strings.TrimPrefix(refusal.Cure, "run "), ", or ")
	must(t, exec.Command("sh", "-c", command).Run())
	must(t, Check(path, Policy))
}

func TestBadPathsAreErrors(t *testing.T) {
	dir := layout(t, `ln -s loop loop; echo text >f; mkfifo pipe; ln -s absent dangling`)
	for path, want := range map[string]error{
		"loop": unix.ELOOP, "f/x": unix.ENOTDIR, "pipe": ErrNotRegular, "": ErrNotRegular,
		"dangling": fs.ErrNotExist, "absent/x": fs.ErrNotExist, strings.Repeat("x", 300): unix.ENAMETOOLONG,
	} {
		if _, err := Read(dir+path, Policy, 100); !errors.Is(err, want) {
			t.Errorf("%.20s: got %v, want %v", path, err, want)
		}
	}
}

func TestFolderStaysWhereItWasChecked(t *testing.T) {
	dir := layout(t, `mkdir state other; echo ours >state/f; echo other >other/f; ln -s ../other state/link
		ln -s ../other/f state/file; mkdir -m 1777 sticky`)
	folder, err := OpenFolder(dir+"state", State)
	must(t, err)
	defer folder.Close()
	must(t, errors.Join(os.Rename(dir+"state", dir+"moved"), os.Symlink("other", dir+"state")))
	if data, _ := folder.Read("f", Policy, 100); string(data) != "ours\n" {
		t.Errorf("read %q", data)
	}
	_, subErr := folder.MakeSub("link", 0o700)
	_, fileErr := folder.OpenFile("file", os.O_WRONLY|os.O_TRUNC, 0)
	_, stickyErr := OpenFolder(dir+"sticky", State)
	for _, err := range []error{subErr, fileErr, folder.CheckEntry("file"), stickyErr} {
		if !errors.Is(err, ErrUnsafe) {
			t.Errorf("got %v", err)
		}
	}
	if folder.Remove("link/f") == nil || folder.Remove("../other/f") == nil {
		t.Error("a path was taken for a name")
	}
	must(t, errors.Join(folder.RemoveAll("link"), folder.Remove("f")))
	if data, _ := os.ReadFile(dir + "other/f"); string(data) != "other\n" {
		t.Errorf("the other folder's file holds %q", data)
	}
}

func TestProgramsAndTheirInterpreters(t *testing.T) {
	dir := layout(t, `mkdir -m 777 open; echo '#!/bin/sh' | tee good plain loose >open/sh
		echo "#! $PWD/open/sh -e" >borrowed; chmod 755 good open/sh borrowed; chmod 757 loose`)
	for name, want := range map[string]error{
		"good": nil, "plain": fs.ErrPermission, "absent": fs.ErrNotExist,
		"loose": ErrUnsafe, "open/sh": ErrUnsafe, "borrowed": ErrUnsafe,
	} {
		if err := CheckProgram(dir + name); !errors.Is(err, want) {
			t.Errorf("%s: got %v, want %v", name, err, want)
		}
	}
}

func TestTrailGoesThroughLinksToTheFirstMissingName(t *testing.T) {
	dir := layout(t, `mkdir -m 777 a b; ln -s ../b a/link`)
	want := []Step{
		{dir + "a", "link", true}, {dir + "a", "..", false}, {dir[:len(dir)-1], "b", false}, {dir + "b", "x", false},
	}
	if got := Trail(dir + "a/link/x/y"); !slices.Equal(got[len(got)-len(want):], want) {
		t.Errorf("got %v", got)
	}
}

func TestNoDescriptorIsLeftOpen(t *testing.T) {
	dir := layout(t, `mkdir -m 777 open; echo text >f; ln -s "$PWD/f" link; ln -s ../f open/link`)
	count := func() int {
		entries, err := os.ReadDir("/proc/self/fd")
		must(t, err)
		return len(entries)
	}
	before := count()
	for _, name := range []string{"f", "link", "open", "open/link", "absent", "absent/x", "f/x"} {
		for class := Policy; class <= Argument; class++ {
			_, _ = Read(dir+name, class, 100)
			folder, _ := OpenFolder(dir+name, class)
			folder.Close()
		}
		_ = CheckProgram(dir + name)
		Trail(dir + name)
	}
	kept := count() - before
	if kept > 0 {
		t.Errorf("%d descriptors are left open", kept)
	}
}
