package check

import (
	"context"
	"os"
	"os/exec"
	"strings"
	"time"

	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf"
	"telnetsd/conf/safepath"
	"telnetsd/handler/access"
	"telnetsd/pam"
)

// toolTimeout bounds a program that check runs.
const toolTimeout = 10 * time.Second

func (c *checker) checkGatewayUser() {
	const cure = "run systemd-sysusers, or useradd --system --shell /usr/sbin/nologin _telnetsd"
	account, err := access.GatewayAccount(c.cfg)
	if err != nil {
		c.Addf(finding.ForRoot(), finding.InFile(c.cfg.Path), "", "%v", err)
	} else if c.cfg.GatewayUser == "" && account.Name == "nobody" && os.Geteuid() == 0 {
		c.Addf(finding.Warning, finding.InFile(c.cfg.Path), cure,
			"there is no account _telnetsd, so gateways run as nobody, like other programs")
	}
}

func (c *checker) checkNologin() {
	if path, _ := access.Nologin(); path != "" {
		c.Addf(finding.Warning, finding.InFile(path), "run rm "+path, "while this file exists only root may log in")
	}
}

func (c *checker) checkTerminals() {
	pty, err := pam.OpenPTY(pam.Geometry{})
	if err != nil {
		c.Addf(finding.Error, finding.InFile("/dev/ptmx"), "", "no session can start: %v", err)
		return
	}
	pty.Close()
}

// checkListener gives only a note, because xinetd or --listen may be what listens.
func (c *checker) checkListener() {
	if c.cfg.Path != conf.DefaultPath || !site.Exists("/run/systemd/system") {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), toolTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, "systemctl", "is-active", "telnetsd.socket")
	if safepath.CheckProgram(cmd.Path) != nil {
		return
	}
	state, _ := cmd.Output() // It fails unless the unit is active, and names the state either way.
	if word := strings.TrimSpace(string(state)); word == "inactive" || word == "failed" {
		c.Addf(finding.Note, finding.InFile(c.cfg.Path),
			"unless something else listens, run systemctl enable --now telnetsd.socket",
			"telnetsd.socket is %s", word)
	}
}
