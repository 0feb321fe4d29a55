package ctl

import (
	"os"
	"os/exec"
	"regexp"
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

func TestManualNamesEveryCommandAndFlag(t *testing.T) {
	t.Parallel()
	source, err := os.ReadFile(kit.Root(t) + "/docs/man/telnetsctl.8")
	kit.Check(t, err)
	manual := strings.ReplaceAll(string(source), `\-`, "-")
	help := func(args ...string) string {
		out, err := exec.Command(kit.Build(t, "telnetsctl"), append(args, "--help")...).Output()
		kit.Check(t, err)
		return string(out)
	}
	_, overview, _ := strings.Cut(help(), "Commands:\n")
	overview, _, _ = strings.Cut(overview, "\n\n")
	commands := regexp.MustCompile(`(?m)^  ([a-z]+(?: [a-z]+)?) `).FindAllStringSubmatch(overview, -1)
	if len(commands) == 0 {
		t.Fatal("--help lists no commands")
	}
	for _, command := range commands {
		_, section, found := strings.Cut(manual, "\n.SS "+command[1])
		if !found {
			t.Errorf("the manual has no section for %s", command[1])
		}
		section, _, _ = strings.Cut(section, "\n.S")
		for _, flag := range regexp.MustCompile(`(?m)^  (--\S+)`).FindAllStringSubmatch(help(strings.Fields(command[1])...), -1) {
			if common := flag[1] == "--config" || flag[1] == "--dir" || flag[1] == "--json"; !common && !strings.Contains(section, flag[1]) {
				t.Errorf("the manual lacks %s %s", command[1], flag[1])
			}
		}
	}
}
