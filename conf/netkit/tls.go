package netkit

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// The bits of -z verify=, which are OpenSSL's SSL_VERIFY_*.
const (
	verifyPeer     = 1
	verifyRequired = 2
	verifyAllBits  = 15
)

// tlsOptions takes the value of one -z, a list with commas.
func (o *Options) tlsOptions(list string) error {
	for option := range strings.SplitSeq(list, ",") {
		if err := o.tlsOption(option); err != nil {
			return err
		}
	}
	return nil
}

func (o *Options) tlsOption(option string) error {
	name, value, hasValue := strings.Cut(option, "=")
	if hasValue {
		name += "="
	}
	switch name {
	case "":
	case "ssl":
		o.implicitTLS = true
	case "secure":
		o.askCertificate = true
	case "certrequired":
		o.requireCertificate = true
	case "certsok":
		o.askCertificate, o.useUsersFile = true, true
	case "cert=":
		return setPath(&o.certificate, "-z cert=", value)
	case "key=":
		return setPath(&o.key, "-z key=", value)
	case "cacert=":
		return setPath(&o.authority, "-z cacert=", value)
	case "verify=":
		return o.verifyFlags(value)
	case "cipher=":
		o.note("-z cipher= is ignored: such lists do not apply to TLS 1.3, the only version served, whose suites are all AEAD")
	case "debug", "debug=":
		o.note("-z debug is ignored: the audit records give each handshake's outcome and cause")
	case "nossl", "!ssl":
		return fmt.Errorf("-z %s is refused: telnetsd never serves cleartext; remove it, and have clients connect with TLS", name)
	default:
		return fmt.Errorf("unknown option %q for -z; see telnetsd(8)", option)
	}
	return nil
}

func (o *Options) verifyFlags(value string) error {
	flags, err := strconv.ParseUint(value, 10, 8)
	if err != nil || flags > verifyAllBits {
		return fmt.Errorf("-z verify=%q is not a sum of OpenSSL's verify flags; use 0, 1 (ask for a certificate) or 3 (require one)",
			value)
	}
	// Any flag that is given counts, so that no order of options weakens the line.
	o.askCertificate = o.askCertificate || flags&verifyPeer != 0
	o.requireCertificate = o.requireCertificate || flags&verifyRequired != 0
	return nil
}

// settleTLS checks the -z options against each other, once all of them are read.
func (o *Options) settleTLS() error {
	if o.requireCertificate && o.authority == "" {
		return errors.New("a client certificate is required, but there is no -z cacert=FILE; add it, as the system's roots are never trusted")
	}
	if !o.implicitTLS {
		o.note("-z ssl is assumed: TLS negotiated inside Telnet is not implemented, so clients must start with TLS (telnet-ssl -z ssl)")
	}
	switch {
	case o.useUsersFile && !o.requireCertificate:
		o.note("-z certsok has no effect without -z certrequired, and logs nobody in without a password; for that, see telnetsctl import")
	case o.useUsersFile && !o.implicitTLS:
		o.note("-z certsok admits only the subjects in %s, and login still asks for a password; to drop that, see telnetsctl import", o.usersFile)
	}
	switch asks := o.askCertificate || o.requireCertificate; {
	case asks && o.authority == "":
		o.note("no client certificate is asked for: there is no -z cacert=FILE, and the system's roots are never trusted")
	case !asks && o.authority != "":
		o.note("-z cacert= has no effect without -z certrequired or -z verify=")
		o.authority = ""
	}
	return nil
}
