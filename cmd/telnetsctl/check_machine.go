package main

import (
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"

	"telnetsd/conf"
	"telnetsd/handler/access"
	"telnetsd/pam"
)

const reinstall = "reinstall the package, or run make install"

func (c *checker) checkAccounts() {
	type answer struct {
		account pam.Account
		err     error
	}
	known := map[string]answer{} // A lookup can be a round trip to a directory.
	for _, rule := range c.cfg.Rules {
		for _, name := range rule.Accounts {
			if name == anyAccount {
				continue
			}
			found, asked := known[name]
			if !asked {
				found.account, found.err = pam.Lookup(name)
				known[name] = found
			}
			if found.err != nil {
				c.add(severityWarning, rule.Position, "create the account, or take it out of the rule", "rule %q names %s: %v", rule.Name, name, found.err)
			} else if found.account.UID == 0 && !rule.AllowRoot {
				c.add(severityWarning, rule.Position, "add allow_root = true, or take it out of the rule", "rule %q names %s, which has uid 0 and will be refused", rule.Name, name)
			}
		}
	}
}

// checkMachine looks for what the configuration needs outside its own files.
func (c *checker) checkMachine() {
	c.checkGatewayUser()
	c.checkLogin()
	c.checkHelper()
	for _, name := range slices.Sorted(maps.Keys(c.cfg.Profiles)) {
		c.checkProfile(c.cfg.Profiles[name])
	}
	if file := c.cfg.Audit.File; file != "" && !exists(filepath.Dir(file)) {
		level := severityWarning
		if c.cfg.Audit.Required {
			level = severityError
		}
		c.add(level, inFile(file), "run mkdir -p "+shellWord(filepath.Dir(file)), "the folder of the audit file does not exist")
	}
}

// forRoot is the severity of a lack that a server started without root does not feel.
func forRoot() severity {
	if os.Geteuid() == 0 {
		return severityError
	}
	return severityWarning
}

func (c *checker) checkGatewayUser() {
	const cure = "run systemd-sysusers, or useradd --system --shell /usr/sbin/nologin _telnetsd"
	account, err := access.GatewayAccount(c.cfg)
	if err != nil {
		c.add(forRoot(), inFile(c.cfg.Path), "", "%v", err)
	} else if c.cfg.GatewayUser == "" && account.Name == "nobody" && os.Geteuid() == 0 {
		c.add(severityWarning, inFile(c.cfg.Path), cure, "there is no account _telnetsd, so gateways run as nobody, like other programs")
	}
}

func (c *checker) checkLogin() {
	if _, err := exec.LookPath(c.cfg.LoginProgram); err != nil {
		c.add(forRoot(), inFile(c.cfg.LoginProgram), "install the login package, or set login_program", "the login program is missing or not executable")
	}
	if os.Geteuid() == 0 && !hasPAMService("remote") { // Only root's server runs the system's login.
		c.add(severityWarning, inFile("/etc/pam.d/remote"), reinstall, "the PAM file is missing; util-linux's login then sets no resource limits and no loginuid")
	}
}

func (c *checker) checkHelper() {
	i := slices.IndexFunc(c.cfg.Rules, func(rule conf.Rule) bool {
		runsCommand := slices.ContainsFunc(rule.Profiles, func(name string) bool { return c.cfg.Profiles[name].Command != nil })
		return !rule.Deny && (rule.Password == conf.PasswordPAM || runsCommand)
	})
	if i < 0 {
		return
	}
	rule := c.cfg.Rules[i]
	if _, err := pam.FindHelper(); err != nil {
		c.add(forRoot(), rule.Position, "", "rule %q needs the PAM helper: %v", rule.Name, err)
	}
	if !hasPAMService("telnets") {
		c.add(forRoot(), inFile("/etc/pam.d/telnets"), reinstall, "the PAM file is missing, and rule %q needs it", rule.Name)
	}
}

// hasPAMService looks where Linux-PAM does.
func hasPAMService(name string) bool {
	return exists("/etc/pam.d/"+name) || exists("/usr/lib/pam.d/"+name)
}

func (c *checker) checkProfile(profile conf.Profile) {
	if len(profile.Command) > 0 {
		if _, err := exec.LookPath(profile.Command[0]); err != nil {
			c.add(severityError, profile.Position, "", "the command of profile %q, %s, is missing or not executable", profile.Name, profile.Command[0])
		}
	}
	if profile.BannerSet && profile.Banner != "" && !exists(profile.Banner) {
		c.add(severityWarning, profile.Position, "", "the banner of profile %q, %s, does not exist", profile.Name, profile.Banner)
	}
	if info, err := os.Stat(profile.Record); err == nil && !info.IsDir() {
		c.add(severityError, profile.Position, "", "profile %q records into %s, which is not a folder", profile.Name, profile.Record)
	}
}
