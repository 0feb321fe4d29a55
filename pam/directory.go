package pam

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	// lookupTimeout bounds one question to LDAP, sssd and the like.
	lookupTimeout = 10 * time.Second
	// maxAnswer bounds one answer. A group's entry lists all of its members.
	maxAnswer     = 16 << 20
	nsswitchFile  = "/etc/nsswitch.conf"
	getentProgram = "/usr/bin/getent"
	getentMissing = 2 // getent's exit status if a key is unknown
	sssctlProgram = "/usr/sbin/sssctl"
)

var (
	// ErrDirectoryDown means that a source of accounts or groups does not answer.
	ErrDirectoryDown = errors.New("the directory does not answer")
	// ErrDirectoryUnsure means that sssd answers, perhaps from its cache alone.
	ErrDirectoryUnsure = errors.New("sssd gives the same answer while it is offline, and sssctl cannot say whether it is without sssd-dbus")
)

// Database is the name of an NSS database.
type Database string

// The databases that logins depend on.
const (
	Accounts Database = "passwd"
	Groups   Database = "group"
)

// readNsswitch returns nsswitch.conf, and after it what the C library assumes if the file
// or its passwd line is missing. On Alpine, whose musl has no NSS, that line is.
func readNsswitch() string {
	nsswitch, err := os.ReadFile(nsswitchFile)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return ""
	}
	return string(nsswitch) + "\npasswd: files"
}

// sourcesIn returns the words of the database's line in nsswitch.conf.
func sourcesIn(nsswitch string, d Database) []string {
	for line := range strings.Lines(nsswitch) {
		line, _, _ = strings.Cut(line, "#")
		if name, sources, _ := strings.Cut(line, ":"); strings.TrimSpace(name) == string(d) {
			return strings.Fields(sources)
		}
	}
	return nil
}

// Remote returns the database's sources that can be out of reach.
func (d Database) Remote() []string {
	local := []string{"files", "compat", "systemd", "mymachines", "extrausers", "altfiles", "usrfiles", "db", "cache"}
	return slices.DeleteFunc(sourcesIn(readNsswitch(), d), func(word string) bool {
		return slices.Contains(local, word) || strings.ContainsAny(word, "[=]")
	})
}

// Doubt says whether "not found" from this database is to be believed. It
// returns nil if so, and otherwise ErrDirectoryDown or ErrDirectoryUnsure,
// wrapped. NSS itself reports a source that is down as one that lacks the name.
// Any source or domain that is silent raises a doubt; Helper.Doubt is more exact.
func (d Database) Doubt() error {
	sources := d.Remote()
	for _, source := range sources {
		if err := d.Probe(source); err != nil {
			return err
		}
	}
	if slices.Contains(sources, "sss") {
		return SSSDOnline(func(string, bool) bool { return true })
	}
	return nil
}

// Unavailable returns ErrDirectoryDown, wrapped, if the database has remote
// sources and none of them answers. Unlike Doubt it believes an sssd that is
// merely offline, which may go on judging passwords from its cache.
func (d Database) Unavailable() (err error) {
	for _, source := range d.Remote() {
		err = d.Probe(source)
		if err == nil {
			break
		}
	}
	return err
}

// Probe returns ErrDirectoryDown, wrapped, if one source is unavailable. getent does not
// say so itself, so Probe asks for root with the files as a fallback that NSS reaches
// only if the source gives neither an entry nor "not found". If that finds root and
// the source alone does not, the answer came from the files.
func (d Database) Probe(source string) error {
	fromEither, err := d.Entries(source+" [NOTFOUND=return] files", "root")
	if err != nil || len(fromEither) == 0 {
		return err
	}
	fromSource, err := d.Entries(source, "root")
	if err != nil || len(fromSource) > 0 {
		return err
	}
	return fmt.Errorf("%w: the source %s of /etc/nsswitch.conf is unavailable", ErrDirectoryDown, source)
}

// Entries returns a line for each key that one source has or, for "", that NSS finds. It runs
// getent in place of the C library, because a static program cannot load NSS modules.
func (d Database) Entries(source string, keys ...string) ([]string, error) {
	arguments := append([]string{string(d), "--"}, keys...)
	if source != "" {
		arguments = append([]string{"-s", source}, arguments...)
	}
	output, err := Output(lookupTimeout, getentProgram, arguments...)
	exit, exited := errors.AsType[*exec.ExitError](err)
	if err != nil && (!exited || exit.ExitCode() != getentMissing) {
		return nil, fmt.Errorf("%w: getent: %w", ErrDirectoryDown, err)
	}
	return strings.FieldsFunc(output, func(r rune) bool { return r == '\n' }), nil
}

// SSSDOnline returns ErrDirectoryDown, wrapped, if one of sssd's domains is offline and
// concerns reports true for it. A trusted domain is one that is not configured itself.
func SSSDOnline(concerns func(domain string, trusted bool) bool) error {
	domains, err := Output(lookupTimeout, sssctlProgram, "domain-list", "--verbose")
	if err != nil {
		return ErrDirectoryUnsure
	}
	for line := range strings.Lines(domains) {
		kind, domain, _ := strings.Cut(strings.TrimSpace(line), " domain: ")
		status, _ := Output(lookupTimeout, sssctlProgram, "domain-status", "--online", domain)
		switch {
		case strings.Contains(status, ": Online"), !concerns(domain, kind == "Trusted"):
		case strings.Contains(status, ": Offline"):
			return fmt.Errorf("%w: sssd's domain %s is offline", ErrDirectoryDown, domain)
		default:
			return ErrDirectoryUnsure
		}
	}
	return nil
}

// SSSDKnowsGroup reports whether sssd has one of the groups, which shows that it
// has not lost both its server and its cache.
func SSSDKnowsGroup(names []string) bool {
	if len(names) == 0 {
		return false // Without a key, getent would list every group.
	}
	found, _ := Groups.Entries("sss", names...)
	return len(found) > 0
}

// GroupIDs resolves the names through NSS, and leaves out those that it does not
// know. The names must not be numbers.
func GroupIDs(names []string) ([]uint32, error) {
	entries, err := Groups.Entries("", names...)
	var ids []uint32
	for _, entry := range entries {
		if fields := strings.SplitN(entry, ":", 4); len(fields) == 4 {
			ids = appendID(ids, fields[2])
		}
	}
	return ids, err
}

// GroupIDs returns the groups that login would give the account.
func (a Account) GroupIDs() ([]uint32, error) {
	lines, err := Database("initgroups").Entries("", a.Name)
	ids := []uint32{a.GID}
	for word := range strings.FieldsSeq(strings.TrimPrefix(strings.Join(lines, " "), a.Name)) {
		ids = appendID(ids, word)
	}
	return ids, err
}

func appendID(ids []uint32, text string) []uint32 {
	id, err := strconv.ParseUint(text, 10, 32)
	if err != nil {
		return ids
	}
	return append(ids, uint32(id))
}

// Output runs a program that asks a directory, with an empty environment, and returns
// what it prints. It fails beyond the time limit or 16 MiB.
func Output(limit time.Duration, program string, arguments ...string) (string, error) {
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	var output boundedText
	cmd := exec.CommandContext(ctx, program, arguments...)
	cmd.Env, cmd.Stdout, cmd.WaitDelay = []string{}, &output, time.Second
	err := cmd.Run()
	if ctx.Err() != nil {
		return "", fmt.Errorf("no answer within %s", limit)
	}
	return output.text.String(), err
}

type boundedText struct{ text strings.Builder }

func (b *boundedText) Write(p []byte) (int, error) {
	if b.text.Len()+len(p) > maxAnswer {
		return 0, fmt.Errorf("the answer is longer than %d MiB", maxAnswer>>20)
	}
	return b.text.Write(p)
}
