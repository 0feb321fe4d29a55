package check

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"

	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/conf"
	"telnetsd/conf/safepath"
	"telnetsd/handler/preflight"
	"telnetsd/pam"
)

const reinstall = "reinstall the package, or run make install"

// ruleWith returns the first rule that admits to a profile which suits.
func (c *checker) ruleWith(suits func(conf.Rule, conf.Profile) bool) (conf.Rule, bool) {
	for _, rule := range c.cfg.Rules {
		for _, name := range rule.Profiles {
			if !rule.Deny && suits(rule, c.cfg.Profiles[name]) {
				return rule, true
			}
		}
	}
	return conf.Rule{}, false
}

// checkLogin checks login_program and, for the system's login, its PAM service.
func (c *checker) checkLogin() {
	_, needed := c.ruleWith(func(_ conf.Rule, profile conf.Profile) bool { return len(profile.Command) == 0 })
	err := preflight.Login(c.cfg.LoginProgram)
	if err == nil {
		err = preflight.Script(c.cfg.LoginProgram)
	}
	if err != nil && !errors.Is(err, safepath.ErrUnsafe) { // checkPaths reports an unsafe one.
		c.AddError(finding.ForRoot(), finding.InFile(c.cfg.LoginProgram), "", err)
	}
	if os.Geteuid() != 0 { // Only root's server runs the system's login.
		return
	}
	if !preflight.ReadService("remote").Exists {
		c.Addf(finding.Warning, finding.InFile("/etc/pam.d/remote"), reinstall,
			"the PAM file is missing; util-linux's login then sets no resource limits and no loginuid")
	}
	if !needed || !preflight.IsSystemLogin(c.cfg.LoginProgram) {
		return
	}
	service := preflight.ReadService(preflight.LoginService())
	c.addServiceFaults(service)
	if service.Unsafe != nil {
		c.Addf(finding.Warning, finding.InFile(c.cfg.LoginProgram), "", "login's PAM service: %v", service.Unsafe)
	}
}

// checkHelper runs the PAM helper and reads its PAM service, if a rule needs them.
func (c *checker) checkHelper() {
	rule, needed := c.ruleWith(func(rule conf.Rule, profile conf.Profile) bool {
		return rule.Password == conf.PasswordPAM || len(profile.Command) > 0
	})
	if !needed {
		return
	}
	path, err := preflight.Helper()
	if err == nil {
		err = tryHelper(path)
	}
	if err != nil {
		c.Addf(finding.ForRoot(), rule.Position, "", "rule %q needs the PAM helper: %v", rule.Name, err)
	}
	service := preflight.ReadService(pam.HelperService)
	if !service.Exists {
		c.Addf(finding.ForRoot(), finding.InFile("/etc/pam.d/telnets"), reinstall,
			"the PAM file is missing, and rule %q needs it", rule.Name)
	}
	c.addServiceFaults(service)
}

// tryHelper finds a helper that is there and cannot run, as when libpam is missing.
func tryHelper(path string) error {
	ctx, cancel := context.WithTimeout(context.Background(), toolTimeout)
	defer cancel()
	cmd := exec.CommandContext(ctx, path, "--version")
	cmd.Env = []string{}
	output, err := cmd.CombinedOutput()
	if err != nil {
		return fmt.Errorf("%s does not run (%w) %.200q; %s", path, err, strings.TrimSpace(string(output)), reinstall)
	}
	return nil
}

func (c *checker) addServiceFaults(service preflight.Service) {
	for _, fault := range service.Faults {
		// Two services may include the same file.
		samePlace := func(f finding.Finding) bool { return f.File == fault.File && f.Line == fault.Line }
		if slices.ContainsFunc(c.List, samePlace) {
			continue
		}
		level := finding.Warning
		if fault.Fatal {
			level = finding.ForRoot()
		}
		c.AddError(level, conf.Position{File: fault.File, Line: fault.Line}, "", &fault.Obstacle)
	}
}
