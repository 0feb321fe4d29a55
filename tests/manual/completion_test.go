package manual_test

import (
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

// completions gives what is typed before a tab, and the last word after it. The
// folder holds the file "paper" and the folder "pantry".
var completions = [][2]string{
	{"telnetsctl rev", "revoke"},
	{"telnetsctl ren", "renew"},
	{"telnetsctl --vers", "--version"},
	{"telnetsctl help ex", "explain"},
	{"telnetsctl --dir log ex", "explain"},
	{"telnetsctl --dir=log --json ex", "explain"},
	{"telnetsctl --dir pa", "pantry"},
	{"telnetsctl --config pap", "paper"},
	{"telnetsctl check --config=pap", "--config=paper"},
	{"telnetsctl crl ", "fetch"},
	{"telnetsctl crl fetch --t", "--timeout"},
	{"telnetsctl issue alice --co", "--config"},
	{"telnetsctl issue alice --cs", "--csr"},
	{"telnetsctl issue --h", "--help"},
	{"telnetsctl issue --p12 roo", "root"},
	{"telnetsctl issue --days roo", "roo"},
	{"telnetsctl issue --days pap", "pap"},
	{"telnetsctl issue --out pap", "paper"},
	{"telnetsctl issue --server ori", "orion"},
	{"telnetsctl renew --server pap", "paper"},
	{"telnetsctl init --host ori", "orion"},
	{"telnetsctl init --key-type p", "p256"},
	{"telnetsctl init --key-type=r", "--key-type=rsa"},
	{"telnetsctl explain pap", "paper"},
	{"telnetsctl explain --anon", "--anonymous"},
	{"telnetsctl explain --account roo", "root"},
	{"telnetsctl revoke pap", "paper"},
	{"telnetsctl import pap", "paper"},
	{"telnetsctl list < pap", "list"},
	{"telnetsctl kill ", "3014bdd962c5cc87"},
	{"telnetsctl kill --j", "--j"},
	{"telnetsctl log 3", "3014bdd962c5cc87"},
	{"telnets --vers", "--version"},
	{"telnets pr", "probe"},
	{"telnets -v scr", "script"},
	{"telnets orion pr", "pr"},
	{"telnets ori", "orion"},
	{"telnets we", "web1"},
	{"telnets probe we", "web1"},
	{"telnets probe --min", "--min-validity"},
	{"telnets probe --exp", "--exp"},
	{"telnets -i pap", "paper"},
	{"telnets --cert pap", "paper"},
	{"telnets -l roo", "root"},
	{"telnets --hostname ori", "orion"},
	{"telnets --charset lat", "latin1"},
	{"telnets --charset cp4", "cp437"},
	{"telnets --eol un", "untouched"},
	{"telnets script --send-secret pap", "paper"},
	{"telnets script --press ct", "ctrl-c"},
	{"telnets script --press bac", "backspace"},
}

// standIns take the place of the programs, and print the last word that they are given.
const standIns = `
telnets() { echo "last=${@: -1}="; }
telnetsctl() { if [[ $1 == sessions ]]; then printf 'ID ACCOUNT\n3014bdd962c5cc87  alice\n'; else telnets "$@"; fi; }
unset HISTFILE
PS1='ready> '
`

func TestBashCompletes(t *testing.T) {
	complete(t, `HOSTFILE=hosts; . ./telnets.bash; . ./telnetsctl.bash`, "bash", "--rcfile", ".zshrc")
}

func TestZshCompletes(t *testing.T) {
	complete(t, `fpath=($PWD $fpath); autoload compinit; compinit -u -D; zstyle '*' hosts orion`, "zsh", "-d")
}

// complete types each line into an interactive shell, which reads setup from .zshrc.
func complete(t *testing.T, setup, shell string, args ...string) {
	t.Parallel()
	if _, err := exec.LookPath(shell); err != nil {
		t.Skip(shell + " is not installed")
	}
	dir := kit.NewDir(t)
	for _, path := range glob(t, "units/completion/*") {
		dir.Write(filepath.Base(path), []byte(read(t, path)))
	}
	dir.Write(".zshrc", []byte(setup+standIns))
	dir.Write(".config/telnets/config.hcl", []byte(`host "web1, web* !web2" {}`+"\n"))
	dir.Write("hosts", []byte("192.0.2.1 orion\n"))
	dir.Write("paper", nil)
	dir.Mkdir("pantry")
	terminal := kit.SpawnOnPTY(t, dir.Command(shell, args...))
	for _, c := range completions {
		terminal.Expect("ready> ")
		terminal.Send(c[0] + "\t\n")
		got := terminal.ExpectMatch(`last=(\S*)=\r\n|(?i)no such file`)[1]
		if strings.TrimSuffix(got, "/") != c[1] {
			t.Errorf("%q gave %q, want %q", c[0], got, c[1])
		}
	}
}
