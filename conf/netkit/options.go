// Package netkit lets telnetsd stand in for the in.telnetd of netkit-telnet-ssl:
// it reads that program's command line and /etc/ssl.users, and turns them into
// a configuration. An option that cannot be honoured is an error where ignoring
// it would admit more than the operator meant, and a note otherwise.
// It is not a public API.
package netkit

import (
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
)

// Where Debian's telnetd-ssl keeps its files.
const (
	DefaultUsersFile   = "/etc/ssl.users"
	defaultCertificate = "/etc/telnetd-ssl/telnetd.pem"
	setuidLogin        = "/usr/lib/telnetlogin"
)

// The letters of in.telnetd's getopt string.
const (
	plainLetters    = "hlnNs"
	argumentLetters = "aBdDeILrSXz"
)

// Options is an in.telnetd command line.
type Options struct {
	// Listen is the address for -debug, such as ":992"; "" without -debug.
	Listen string
	// Args is the command line without -debug, for each connection's process.
	Args         []string
	TraceOptions bool // -D options or -D report: log option negotiation
	NoKeepAlive  bool // -n
	TOS          int  // -S; -1 when not given
	// Notes say which options have no effect or another one, for the log.
	Notes []string

	noBanner, listen                       bool
	loginProgram                           string
	certificate, key, authority, usersFile string
	implicitTLS, askCertificate            bool
	requireCertificate, useUsersFile       bool
}

// Recognize reports whether args, without the program's name, are meant for
// in.telnetd and not for telnetsd.
func Recognize(args []string) bool {
	if len(args) == 0 || len(args[0]) < 2 || args[0][0] != '-' {
		return false
	}
	name, _, _ := strings.Cut(args[0][1:], "=")
	return strings.IndexByte(plainLetters+argumentLetters, args[0][1]) >= 0 && name != "help" && name != "listen"
}

// InvokedAs reports whether a program name is in.telnetd's. On an inetd line that
// has no options, the name is the only sign that in.telnetd is meant.
func InvokedAs(program string) bool { return filepath.Base(program) == "in.telnetd" }

// Parse reads the arguments as GNU getopt does: letters cluster, a value may
// be attached, and the port of -debug may stand anywhere.
func Parse(args []string) (*Options, error) {
	o := &Options{TOS: -1, certificate: defaultCertificate, usersFile: DefaultUsersFile}
	var operands []string
	for len(args) > 0 {
		var err error
		switch word := args[0]; {
		case word == "--":
			operands, args = append(operands, args[1:]...), nil
		case strings.HasPrefix(word, "--"):
			err = fmt.Errorf("%q cannot be mixed with in.telnetd's options; use either those or a configuration file", word)
		case len(word) > 1 && word[0] == '-':
			args, err = o.cluster(word[1:], args[1:])
		default:
			operands, args = append(operands, word), args[1:]
		}
		if err != nil {
			return nil, err
		}
	}
	if err := errors.Join(o.setPort(operands), o.settleTLS()); err != nil {
		return nil, errors.New(strings.ReplaceAll(err.Error(), "\n", "; "))
	}
	return o, nil
}

// cluster takes the letters of one word, and returns the words that are left.
func (o *Options) cluster(letters string, rest []string) ([]string, error) {
	for i, letter := range letters {
		if !strings.ContainsRune(argumentLetters, letter) {
			if err := o.setFlag(letter); err != nil {
				return nil, err
			}
			o.Args = append(o.Args, "-"+string(letter))
			continue
		}
		value := letters[i+1:]
		if value == "" {
			if len(rest) == 0 {
				return nil, fmt.Errorf("-%c needs a value", letter)
			}
			value, rest = rest[0], rest[1:]
		}
		if letter != 'd' {
			o.Args = append(o.Args, "-"+string(letter), value)
		}
		return rest, o.setValue(letter, value)
	}
	return rest, nil
}

func (o *Options) note(format string, args ...any) {
	if note := fmt.Sprintf(format, args...); !slices.Contains(o.Notes, note) {
		o.Notes = append(o.Notes, note)
	}
}

func (o *Options) setFlag(letter rune) error {
	switch letter {
	case 'h':
		o.noBanner = true
	case 'n':
		o.NoKeepAlive = true
	case 'N': // Addresses are always numeric.
	case 'l':
		o.note("-l is ignored: LINEMODE is not implemented")
	case 's':
		return errors.New(`-s (SecurID) is refused: logins would go on without that factor; put its PAM module in /etc/pam.d/login and remove -s`)
	default:
		return fmt.Errorf("unknown option %q; see telnetsd(8)", "-"+string(letter))
	}
	return nil
}

func (o *Options) setValue(letter rune, value string) error {
	switch {
	case letter == 'z':
		return o.tlsOptions(value)
	case letter == 'a':
		return o.authentication(value)
	case letter == 'D':
		return o.diagnostics(value)
	case letter == 'S':
		return o.typeOfService(value)
	case letter == 'L':
		return setPath(&o.loginProgram, "-L", value)
	case letter == 'd' && value == "ebug":
		o.listen = true
	case letter == 'e' && value == "debug":
		o.note("-edebug is ignored: Telnet ENCRYPT is not implemented, and TLS encrypts everything")
	case letter == 'X':
		o.note("-X %q is ignored: Telnet AUTHENTICATION is not implemented, so there is no type to disable", value)
	default:
		return fmt.Errorf("unknown option %q; see telnetsd(8)", "-"+string(letter)+value)
	}
	return nil
}

func (o *Options) authentication(mode string) error {
	switch strings.ToLower(mode) {
	case "none", "off":
		return nil
	case "debug":
		o.note("-a debug is ignored: Telnet AUTHENTICATION is not implemented")
		return nil
	case "user", "valid", "other":
		return fmt.Errorf("-a %s is refused: Telnet AUTHENTICATION is not implemented; demand a certificate with -z certrequired,cacert=FILE instead", mode)
	}
	return fmt.Errorf("unknown mode %q for -a; use none or off", mode)
}

func (o *Options) diagnostics(mode string) error {
	switch mode {
	case "options", "report":
		o.TraceOptions = true
	case "netdata", "ptydata", "exercise":
		o.note("-D %s is ignored: terminal content, which holds passwords, is never dumped", mode)
	default:
		return fmt.Errorf("unknown mode %q for -D; use options or report", mode)
	}
	return nil
}

func (o *Options) typeOfService(value string) error {
	// RFC 1349 gives these one bit each, from bit 1 up.
	names := []string{"mincost", "reliability", "throughput", "lowdelay"}
	if bit := slices.Index(names, strings.ToLower(value)); bit >= 0 {
		o.TOS = 2 << bit
		return nil
	}
	tos, err := strconv.ParseUint(value, 0, 8)
	if err != nil {
		return fmt.Errorf("-S %q is no type of service; use a number from 0 to 255, lowdelay, throughput, reliability or mincost",
			value)
	}
	o.TOS = int(tos)
	return nil
}

func setPath(path *string, option, value string) (err error) {
	if value == "" {
		return fmt.Errorf("%s needs a file name", option)
	}
	*path, err = filepath.Abs(value)
	return err
}

func (o *Options) setPort(operands []string) error {
	switch {
	case !o.listen && len(operands) > 0:
		return fmt.Errorf("unexpected argument %q; only -debug takes a port", operands[0])
	case !o.listen:
		return nil
	case len(operands) > 1:
		return fmt.Errorf("unexpected argument %q after the port of -debug", operands[1])
	case len(operands) == 0:
		o.Listen = ":23"
	case strings.Contains(operands[0], ":"):
		o.Listen = operands[0]
	default:
		o.Listen = ":" + operands[0]
	}
	// -N has no effect, but lets Recognize accept Args when -debug was the only option.
	o.Args = append(o.Args, "-N")
	return nil
}
