package ctl

import (
	"os"
	"os/exec"
	"testing"

	"telnetsd/tests/kit"
)

func TestCheckNamesTheSessionsThatAnEditThenEnds(t *testing.T) {
	t.Parallel()
	server := kit.Start(t, kit.Rule("ann"))
	server.Write("conf.d/ops.hcl", []byte(kit.Rule("bob")+kit.Rule("cat")+kit.Rule("dan")))
	sessions := map[string]*kit.Session{}
	for _, name := range []string{"ann", "bob", "cat", "dan"} {
		sessions[name] = server.Dial(server.CA.Client(name))
		sessions[name].Run("true")
	}
	edit := kit.Rule("cat", `from = ["192.0.2.0/24"]`) + kit.Rule("dan", `from = ["127.0.0.0/8"]`)
	server.Write("candidate", []byte(edit))

	args := []string{"check", "--with", "candidate", "--as", "conf.d/ops.hcl"}
	kit.Contains(t, ctl(t, server.Dir, args...), "2 open sessions would end:", "CN=bob", "CN=cat", "unmapped")
	report := decode[struct {
		Impact struct{ Sessions []kit.Record }
	}](t, ctl(t, server.Dir, append(args, "--json")...))
	kit.Equal(t, len(report.Impact.Sessions), 2)
	kit.Equal(t, sessions["bob"].Run("echo alive"), "alive")

	server.Write("conf.d/ops.hcl", []byte(edit))
	for i, name := range []string{"bob", "cat"} {
		sessions[name].ExpectClose()
		ended, foretold := server.Story(sessions[name]).Event("close"), report.Impact.Sessions[i]
		kit.Equal(t, foretold.Connection+" "+foretold.Reason, ended.Connection+" "+ended.Reason)
	}
	for _, name := range []string{"ann", "dan"} {
		kit.Equal(t, sessions[name].Run("echo alive"), "alive")
	}
}

func TestCheckNamesTheSessionsThatANewCRLWouldEnd(t *testing.T) {
	t.Parallel()
	site := kit.NewSite(t, kit.Config{CA: `crls = ["ca.crl"]`, Policy: kit.Rule("ann")})
	site.Write("ca.crl", site.CA.CRL())
	ann := site.CA.Client("ann")
	site.Listen().Dial(ann).Run("true")
	site.Write("next.crl", site.CA.CRL(ann))
	kit.Contains(t, ctl(t, site.Dir, "check", "--with", "next.crl", "--as", "ca.crl"),
		"1 open session would end", "cert_revoked", site.Path("ca.crl"))
}

// validatePlaybook has the manual's task, for a folder of the test's own.
const validatePlaybook = `
- hosts: localhost
  gather_facts: false
  tasks:
    - ansible.builtin.copy:
        src: ops.hcl
        dest: "{{ playbook_dir }}/conf.d/ops.hcl"
        mode: "0644"
        validate: "{{ telnetsctl }} check --dir {{ playbook_dir }} --with %s --as conf.d/ops.hcl"
`

func TestCheckValidatesForAnsible(t *testing.T) {
	t.Parallel()
	playbook := needProgram(t, "ansible-playbook")
	site := kit.NewSite(t, kit.Config{Policy: kit.Rule("ann")})
	site.Mkdir("conf.d")
	site.Write("play.yml", []byte(validatePlaybook))
	play := func(content string) (string, error) {
		site.Write("ops.hcl", []byte(content))
		cmd := site.Command(playbook, "-c", "local", "-i", "localhost,", "-e", "telnetsctl="+kit.Build(t, "telnetsctl"), "play.yml")
		cmd.Env = append(cmd.Env, "LC_ALL=C.UTF-8", "HOME="+site.Path("."), "ANSIBLE_REMOTE_TMP="+site.Path("tmp"))
		output, err := cmd.CombinedOutput()
		return string(output), err
	}
	if output, err := play(kit.Rule("bob")); err != nil {
		t.Fatalf("%v: %s", err, output)
	}
	output, _ := play(kit.Rule("bob", "acounts = []"))
	kit.Contains(t, output, "failed to validate", "acounts")
	kit.Equal(t, site.Read("conf.d/ops.hcl"), kit.Rule("bob"))
}

// needProgram skips the test where a program is not installed, but fails it in CI.
func needProgram(t *testing.T, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil && os.Getenv("CI") == "" {
		t.Skipf("%s is not installed", name)
	}
	kit.Check(t, err)
	return path
}
