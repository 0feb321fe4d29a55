package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"telnetsd/cmd/internal/cli"
	"telnetsd/conf"
	"telnetsd/conf/dn"
	"telnetsd/conf/netkit"
	"telnetsd/conf/safepath"
	"telnetsd/conf/text"
)

func importCommand() command {
	return command{
		name:    "import",
		args:    "[FILE]",
		summary: "turn telnetd-ssl's ssl.users into rules",
		help: "Prints a rule for each subject in FILE (default " + netkit.DefaultUsersFile + "), to be saved\n" +
			"in conf.d, and reports where the rules differ from what telnetd-ssl did.\n" +
			"It changes no file. The rules ask for a password unless you give --no-password.",
		json: true,
		setup: func(flags *flag.FlagSet) action {
			var im importer
			flags.Func("ca", "the client_ca `NAME` that issued the certificates (needed if there are several)",
				cli.NonEmpty(&im.ca))
			flags.BoolVar(&im.noPassword, "no-password", false, "let the certificate alone log in")
			flags.BoolVar(&im.allowRoot, "allow-root", false, "set allow_root in the rules that list root")
			return im.run
		},
	}
}

// importer is one run of import. Its exported fields are the JSON output.
type importer struct {
	Rules       []importedRule `json:"rules"`
	Differences []string       `json:"differences"`

	ca                    string
	noPassword, allowRoot bool
	takenNames            map[string]bool
}

type importedRule struct {
	Name      string        `json:"name"`
	Line      int           `json:"line"`
	CA        string        `json:"ca,omitempty"`
	Subject   string        `json:"subject"`
	Accounts  []string      `json:"accounts"`
	Password  conf.Password `json:"password,omitempty"`
	AllowRoot bool          `json:"allow_root"`
	HCL       string        `json:"hcl"`
}

func (im *importer) run(inv *invocation, args []string) error {
	users, err := readUsers(inv, cmp.Or(append(args, netkit.DefaultUsersFile)...))
	if err != nil {
		return err
	}
	if err := im.fitConfig(inv); err != nil {
		return err
	}
	im.notePolicy()
	for _, user := range im.merge(users) {
		im.addRule(user)
	}
	if inv.json {
		return inv.printJSON(im)
	}
	inv.printf("# Made by telnetsctl import. It is yours to edit.\n")
	for _, rule := range im.Rules {
		inv.printf("\n%s", rule.HCL)
	}
	for _, difference := range im.Differences {
		inv.warnf("%s", difference)
	}
	return nil
}

// readUsers imports all of the file or none, so that nobody is quietly left out.
func readUsers(inv *invocation, path string) ([]netkit.User, error) {
	data, err := safepath.Read(path, safepath.Argument, conf.MaxSize)
	if err != nil {
		return nil, err
	}
	users, faults := netkit.ParseUsers(path, data)
	for _, fault := range faults {
		fmt.Fprintln(inv.stderr, "telnetsctl:", fault)
	}
	if len(faults) > 0 {
		return nil, withHint(errors.New("nothing was imported"), "correct each of those lines, or put a # before it")
	}
	if len(users) == 0 {
		return nil, withHint(fmt.Errorf("%s lists nobody", path), "its lines read like ann,deploy:/C=US/O=Acme/CN=ann")
	}
	return users, nil
}

// fitConfig picks the client_ca, and avoids the names of existing rules. The
// configuration need not be valid yet, or even exist.
func (im *importer) fitConfig(inv *invocation) error {
	cfg, _ := conf.LoadPolicy(inv.config())
	im.takenNames = map[string]bool{}
	for i := range cfg.Rules {
		im.takenNames[cfg.Rules[i].Name] = true
	}
	var names []string
	for i := range cfg.CAs {
		names = append(names, cfg.CAs[i].Name)
	}
	switch {
	case im.ca == "" && len(names) > 1:
		return withHint(errors.New("there are several client_ca blocks, "+
			"and ssl.users does not say which issued its certificates"), "add --ca with one of %q", names)
	case im.ca == "" && len(names) == 1:
		im.ca = names[0]
	case !slices.Contains(names, im.ca):
		im.differ("the configuration does not have this client_ca yet; "+
			"add client_ca %s with the file of -z cacert= as its certificate", conf.Quote(cmp.Or(im.ca, "NAME")))
	}
	return nil
}

func (im *importer) differ(format string, args ...any) {
	im.Differences = append(im.Differences, fmt.Sprintf(format, args...))
}

func (im *importer) notePolicy() {
	im.differ("ssl.users ignores the issuer; these rules hold only for certificates from the client_ca %q that have "+
		"the clientAuth usage", cmp.Or(im.ca, "NAME"))
	im.differ("ssl.users ignores case when it logs someone in; these rules do not, " +
		"so try each certificate with telnetsctl explain")
	if im.noPassword {
		im.differ("with -z ssl, ssl.users only admitted a client to the login prompt; " +
			"these rules log it in without a password")
	} else {
		im.differ("with -z ssl, ssl.users admitted a client to a login prompt for any account; " +
			"these rules ask for the password of a listed account (--no-password lets the certificate alone log in)")
	}
}

// merge joins the lines of one subject, as only the first rule would match.
func (im *importer) merge(users []netkit.User) []netkit.User {
	var merged []netkit.User
	index, folded := map[string]int{}, map[string]int{}
	for _, user := range users {
		subject := user.Subject.String()
		if len(user.Accounts) == 0 {
			im.differ("%s names no account, and gets no rule", user.Position)
			continue
		}
		if i, found := index[subject]; found {
			for _, account := range user.Accounts {
				if !slices.Contains(merged[i].Accounts, account) {
					merged[i].Accounts = append(merged[i].Accounts, account)
				}
			}
			continue
		}
		if line, found := folded[strings.ToLower(subject)]; found {
			im.differ("%s differs from line %d only in case; they are separate subjects now", user.Position, line)
		}
		index[subject], folded[strings.ToLower(subject)] = len(merged), user.Position.Line
		merged = append(merged, user)
	}
	return merged
}

func (im *importer) addRule(user netkit.User) {
	rule := importedRule{Line: user.Position.Line, CA: im.ca, Subject: user.Subject.String(), Accounts: user.Accounts}
	if !im.noPassword {
		rule.Password = conf.PasswordPAM
	}
	if i := slices.Index(rule.Accounts, "root"); i >= 0 {
		// The first account is the default, which ssl.users did not have.
		rule.Accounts = append(slices.Delete(rule.Accounts, i, i+1), "root")
		rule.AllowRoot = im.allowRoot
		if !rule.AllowRoot {
			im.differ("%s lists root, whom the rule refuses unless you give --allow-root", user.Position)
		}
	}
	rule.Name = im.freeName(user.Subject, rule.Accounts[0])
	rule.HCL = ruleDraft{
		name: rule.Name, ca: rule.CA, key: "subject", value: rule.Subject,
		accounts: rule.Accounts, password: rule.Password, allowRoot: rule.AllowRoot,
	}.String()
	im.Rules = append(im.Rules, rule)
}

func (im *importer) freeName(subject dn.Name, account string) string {
	const maxLength = 40 // characters, which keeps any name within the limit of a label
	label := cmp.Or(append(subject.Values(dn.CommonName), account)...)
	base := fmt.Sprintf("imported %.*s", maxLength, text.Printable(label))
	name := base
	for n := 2; im.takenNames[name]; n++ {
		name = base + " " + strconv.Itoa(n)
	}
	im.takenNames[name] = true
	return name
}
