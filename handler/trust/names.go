package trust

import (
	"crypto/x509"
	"fmt"
	"net/netip"
	"net/url"
	"strings"

	"golang.org/x/crypto/cryptobyte"
	"golang.org/x/crypto/cryptobyte/asn1"

	"telnetsd/conf"
	"telnetsd/conf/crl"
	"telnetsd/conf/dn"
)

// The forms of GeneralName, by their tag numbers.
const (
	otherForm     = 0
	emailForm     = 1
	dnsForm       = 2
	directoryForm = 4
	uriForm       = 6
	addressForm   = 7
)

// emailAttribute is emailAddress, the old place for an address in a subject.
const emailAttribute dn.Type = "1.2.840.113549.1.9.1"

// generalName is a name of a certificate, or the base of a constraint.
type generalName struct {
	form      uint8
	otherType string  // for otherForm
	directory dn.Name // for directoryForm
	text      string
	isText    bool // whether it is an e-mail address, a URI or a UPN that could be read
}

// readNames returns the subject unless it is empty, the e-mail addresses in it,
// and the alternative names.
func readNames(c *x509.Certificate) (names []generalName, ok bool) {
	subject, err := dn.FromDER(c.RawSubject)
	if !subject.IsEmpty() {
		names = append(names, generalName{form: directoryForm, directory: subject})
	}
	for _, address := range subject.Values(emailAttribute) {
		names = append(names, generalName{form: emailForm, text: address, isText: true})
	}
	alternatives, ok := crl.Extension(c, subjectAltName)
	for ok && !alternatives.Empty() {
		var name generalName
		ok = name.read(&alternatives)
		names = append(names, name)
	}
	return names, ok && err == nil
}

func (n *generalName) read(input *cryptobyte.String) bool {
	var content cryptobyte.String
	var tag asn1.Tag
	if !input.ReadAnyASN1(&content, &tag) {
		return false
	}
	n.form = uint8(tag & 0x1f)
	switch n.form {
	case otherForm:
		other, ok := conf.ReadOtherName(content)
		n.otherType, n.text, n.isText = other.Type, other.Text, other.IsUPN()
		return ok
	case directoryForm:
		var err error
		n.directory, err = dn.FromDER(content)
		return err == nil
	case emailForm, dnsForm, uriForm, addressForm:
		n.text, n.isText = string(content), n.form == emailForm || n.form == uriForm
		// crypto/x509 passes over these under any other tag.
		return tag == asn1.Tag(n.form).ContextSpecific()
	}
	return true
}

func (n generalName) String() string {
	switch {
	case n.form == directoryForm:
		return fmt.Sprintf("the name %.200q", n.directory.String())
	case n.isText:
		return fmt.Sprintf("the name %.200q", n.text)
	}
	return "an alternative name of an unusual form"
}

// place is where a name lies in relation to a constraint's subtree. A doubtful
// name is not permitted by it, and is excluded by it.
type place int

const (
	outside place = iota
	doubtful
	inside
)

func placeIf(isInside bool) place {
	if isInside {
		return inside
	}
	return outside
}

// within places the name against a base of the same form.
func (n generalName) within(base generalName) place {
	switch {
	case n.form == directoryForm:
		return placeIf(n.directory.Within(base.directory))
	case !n.isText || !base.isText:
		return doubtful
	case n.form == uriForm:
		address, err := url.Parse(n.text)
		if err != nil {
			return doubtful
		}
		return hostWithin(address.Hostname(), base.text)
	}
	return n.mailboxWithin(base.text)
}

// mailboxWithin places an e-mail address or a UPN. The base is one mailbox, or a
// base as hostWithin takes it. Windows writes a single host as "@example.org".
func (n generalName) mailboxWithin(base string) place {
	user, host, _ := strings.Cut(n.text, "@")
	baseUser, baseHost, found := strings.Cut(base, "@")
	if !found {
		baseUser, baseHost = "", base
	}
	where := hostWithin(host, baseHost)
	if where != inside || baseUser == "" || user == baseUser {
		return where
	}
	// Rules and directories ignore case, so another spelling must not escape an exclusion.
	plain := strings.NewReplacer(`"`, "", `\`, "")
	switch {
	case n.form == otherForm && strings.EqualFold(user, baseUser):
		return inside
	case strings.EqualFold(strings.ToLower(plain.Replace(user)), strings.ToLower(plain.Replace(baseUser))):
		return doubtful
	}
	return outside
}

// hostWithin places a host. The base "example.org" means that host alone,
// ".example.org" the hosts below it, and an empty base every host.
func hostWithin(host, base string) place {
	if !isHostName(host) {
		return doubtful
	}
	host, base = strings.ToLower(host), strings.ToLower(base)
	return placeIf(base == "" || host == base || base[0] == '.' && strings.HasSuffix(host, base))
}

// isHostName reports whether host is a plain DNS name. It is false for what could be
// another spelling of a host: an address, a final dot, or letters beyond ASCII.
func isHostName(host string) bool {
	const letters = "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789-_"
	for label := range strings.SplitSeq(host, ".") {
		if label == "" || strings.Trim(label, letters) != "" {
			return false
		}
	}
	_, err := netip.ParseAddr(host)
	return err != nil
}
