package main

import (
	"errors"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"time"

	"telnetsd/tests/host"
	"telnetsd/tests/kit/tree"
)

// insidePath is where the copy in the test host lives. Only a program started
// by that name sets up servers, which changes accounts and units.
const insidePath = "/root/bench-inside"

type settings struct {
	measures     string
	release      string
	rounds       int
	bulkRounds   int
	keyGap       time.Duration
	idleSessions int
	idleSpan     time.Duration
	sessions     int
}

var measures = map[string]func(*bench) error{
	"prompt": (*bench).prompt,
	"trips":  (*bench).roundTrips,
	"echo":   (*bench).echo,
	"bulk":   (*bench).bulk,
	"memory": (*bench).memory,
	"idle":   (*bench).idle,
	"policy": (*bench).policy,
	"flood":  (*bench).flood,
	"scale":  (*bench).scale,
	"tool":   (*bench).tool,
}

func main() {
	var s settings
	flag.StringVar(&s.measures, "measure", "prompt,trips,echo,bulk,memory,idle,policy,flood,scale,tool",
		"what to measure, in order")
	flag.StringVar(&s.release, "release", string(host.Debian13), "the test host: bookworm or trixie")
	flag.IntVar(&s.rounds, "rounds", 40, "rounds of prompt, echo, policy, flood and scale")
	flag.IntVar(&s.bulkRounds, "bulk-rounds", 9, "rounds of bulk")
	flag.DurationVar(&s.keyGap, "key-gap", time.Millisecond, "pause between keys")
	flag.IntVar(&s.idleSessions, "idle-sessions", 20, "sessions for each server in memory and idle")
	flag.DurationVar(&s.idleSpan, "idle-span", 120*time.Second, "how long idle watches")
	flag.IntVar(&s.sessions, "sessions", 1000, "sessions in scale")
	flag.Parse()

	run := runOutside
	if os.Args[0] == insidePath {
		run = runInside
		runtime.GOMAXPROCS(1) // like ssh and telnets; waking further threads would add to every figure
	}
	err := s.check()
	if err == nil {
		err = run(s)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func (s settings) check() error {
	for name := range strings.SplitSeq(s.measures, ",") {
		if measures[name] == nil {
			return fmt.Errorf("no measure %q: there are %s", name, strings.Join(slices.Sorted(maps.Keys(measures)), ", "))
		}
	}
	switch {
	case flag.NArg() > 0:
		return fmt.Errorf("unexpected argument %q", flag.Arg(0))
	case !slices.Contains(host.Releases(), host.Release(s.release)):
		return fmt.Errorf("no release %q: there are %v", s.release, host.Releases())
	case min(s.rounds, s.bulkRounds, s.idleSessions) < 1:
		return errors.New("-rounds, -bulk-rounds and -idle-sessions must be at least 1")
	case s.sessions < minSessions:
		return fmt.Errorf("-sessions must be at least %d", minSessions)
	}
	return nil
}

func runOutside(s settings) error {
	progress("booting %s", s.release)
	h, err := host.Boot(host.Release(s.release))
	if err != nil {
		return err
	}
	defer h.Close()
	if err := h.Install(); err != nil {
		return err
	}
	program, err := buildStatic()
	if err != nil {
		return err
	}
	if err := h.WriteFile(insidePath, program, 0o700); err != nil {
		return err
	}
	inside := h.Command(append([]string{insidePath}, os.Args[1:]...)...)
	inside.Stdout, inside.Stderr = os.Stdout, os.Stderr
	if err := inside.Run(); err != nil {
		journal, _ := h.Run("journalctl --no-pager --lines=30")
		return fmt.Errorf("%w; the test host's journal ends with:\n%s", err, journal)
	}
	return nil
}

// buildStatic builds this program so that it runs whatever the host's libc.
func buildStatic() ([]byte, error) {
	root, err := tree.Root()
	if err != nil {
		return nil, err
	}
	dir, err := os.MkdirTemp("", "telnetsd-bench-")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(dir)
	path := filepath.Join(dir, "bench")
	build := exec.Command("go", "build", "-trimpath", "-o", path, "./tests/bench")
	build.Dir, build.Env, build.Stderr = root, append(os.Environ(), "CGO_ENABLED=0"), os.Stderr
	if err := build.Run(); err != nil {
		return nil, fmt.Errorf("go build: %w", err)
	}
	return os.ReadFile(path)
}

func runInside(s settings) error {
	b, err := setUp(s)
	if err != nil {
		return err
	}
	if err := describeHost(); err != nil {
		return err
	}
	for name := range strings.SplitSeq(s.measures, ",") {
		progress("measuring %s", name)
		if err := measures[name](b); err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}

// progress goes to stderr, so that stdout holds only Markdown.
func progress(format string, args ...any) {
	fmt.Fprintf(os.Stderr, "bench: "+format+"\n", args...)
}
