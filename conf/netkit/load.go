package netkit

import (
	"cmp"
	"errors"
	"fmt"
	"os"

	"telnetsd/conf"
	"telnetsd/conf/safepath"
)

// caName is the client_ca that -z cacert= becomes.
const caName = "cacert"

// Load is conf.Load for a command line. Whoever passes the handshake reaches
// login's own prompt, as under in.telnetd -z ssl. It may add to Notes.
func (o *Options) Load() (*conf.Config, error) { return o.load(o.ReadFiles) }

// LoadPolicy is Load without the server's certificate and key.
func (o *Options) LoadPolicy() (*conf.Config, error) { return o.load(readAuthority) }

func (o *Options) load(readFiles func(*conf.Config) error) (*conf.Config, error) {
	cfg, err := o.LoadSettings()
	if err != nil {
		return cfg, err
	}
	return cfg, readFiles(cfg)
}

// ReadFiles completes what LoadSettings returned.
func (o *Options) ReadFiles(cfg *conf.Config) error {
	if err := readAuthority(cfg); err != nil {
		return err
	}
	return cfg.TLS.ReadFiles()
}

func readAuthority(cfg *conf.Config) error {
	for i := range cfg.CAs {
		if faults := cfg.CAs[i].ReadFiles(cfg.StateDir); len(faults) > 0 {
			return fmt.Errorf("-z cacert=: %w", errors.Join(faults...))
		}
	}
	return nil
}

// LoadSettings is Load without any certificate or key.
func (o *Options) LoadSettings() (*conf.Config, error) {
	cfg := conf.Default()
	cfg.TLS = conf.TLS{CertificateFile: o.certificate, KeyFile: cmp.Or(o.key, o.certificate),
		Algorithms: conf.Interop, GroupMayReadKey: true}
	if o.noBanner {
		cfg.Profiles[conf.DefaultProfile] = conf.Profile{Name: conf.DefaultProfile}
	}
	if err := o.addRules(cfg); err != nil {
		return cfg, err
	}
	return cfg, o.chooseLogin(cfg)
}

// chooseLogin sets the login program. Without -L and without root, which Debian's
// own inetd line does not give, it falls back on netkit's setuid wrapper.
func (o *Options) chooseLogin(cfg *conf.Config) error {
	switch {
	case o.loginProgram != "":
		cfg.LoginProgram = o.loginProgram
	case os.Geteuid() != 0:
		if _, err := os.Stat(setuidLogin); err != nil {
			return fmt.Errorf("login needs root, and %s is not there to gain it; make root the user of the inetd line, or name a program with -L", setuidLogin)
		}
		cfg.LoginProgram = setuidLogin
	}
	cfg.TelnetLogin = conf.KindOfLogin(cfg.LoginProgram) == conf.NetkitLogin
	return nil
}

func (o *Options) addRules(cfg *conf.Config) error {
	rule := conf.Rule{Password: conf.PasswordLogin, Profiles: []string{conf.DefaultProfile}}
	if !o.requireCertificate {
		anonymous := rule
		anonymous.Name, anonymous.Anonymous = "anonymous", true
		cfg.Rules = append(cfg.Rules, anonymous)
	}
	if o.authority == "" {
		return nil
	}
	rule.Name, rule.CA = caName, caName
	cfg.WillRead(o.authority)
	if o.requireCertificate && o.useUsersFile {
		cfg.WillRead(o.usersFile)
		if err := o.restrictToUsers(&rule); err != nil {
			return err
		}
	}
	ca := conf.CA{Name: caName, CertificateFile: o.authority}
	cfg.CAs = []conf.CA{ca}
	cfg.Rules = append(cfg.Rules, rule)
	return nil
}

// restrictToUsers limits the rule to the subjects in ssl.users. It skips a bad line
// as in.telnetd does, which is safe because it can only admit fewer clients.
func (o *Options) restrictToUsers(rule *conf.Rule) error {
	data, err := safepath.Read(o.usersFile, safepath.Policy, conf.MaxSize)
	if err != nil {
		return fmt.Errorf("-z certsok: %w", err)
	}
	users, faults := ParseUsers(o.usersFile, data)
	if len(faults) > 0 {
		o.note("%d lines are ignored, first %s", len(faults), faults[0])
	}
	// A rule without subjects would match every certificate.
	if len(users) == 0 && len(faults) > 0 {
		return fmt.Errorf("-z certsok: %s", faults[0])
	}
	if len(users) == 0 {
		return fmt.Errorf("-z certsok: %s lists nobody; add a line such as ann:/C=US/O=Acme/CN=ann", o.usersFile)
	}
	rule.Name, rule.Position = "ssl.users", conf.Position{File: o.usersFile}
	for _, user := range users {
		rule.Subjects = append(rule.Subjects, user.Subject)
	}
	return nil
}
