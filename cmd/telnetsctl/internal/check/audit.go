package check

import (
	"cmp"
	"errors"
	"os"
	"path/filepath"

	"golang.org/x/sys/unix"

	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/cmd/telnetsctl/internal/site"
	"telnetsd/conf/safepath"
)

// checkAudit looks for whatever would keep a record from being written.
func (c *checker) checkAudit() {
	const journal = "/run/systemd/journal/socket"
	level, file := finding.Warning, c.cfg.Audit.File
	if c.cfg.Audit.Required {
		level = finding.Error
	}
	switch {
	case file != "":
		c.within(file, level, finding.InFile(file), func(c *checker) { c.checkAuditFile(level, file) })
	case c.cfg.Audit.Required && !listens(journal) && !listens("/dev/log"):
		c.Addf(level, finding.InFile(c.cfg.Path), "run systemctl start systemd-journald, or set audit.file",
			"audit.required is set, but neither the journal nor syslog takes records")
	}
}

// checkAuditRequired warns of a promise that the system log cannot keep.
func (c *checker) checkAuditRequired() {
	if c.cfg.Audit.Required && c.cfg.Audit.File == "" {
		c.Addf(finding.Warning, finding.InFile(c.cfg.Path), `add file = "/var/log/telnetsd.jsonl" to the audit block`,
			"audit.required needs audit.file: past its rate limit the journal drops records, and tells nobody")
	}
}

func (c *checker) checkAuditFile(level finding.Severity, file string) {
	at, folder := finding.InFile(file), filepath.Dir(file)
	_ = touch(file, safepath.Log) // checkPaths reports an unsafe one, and the server makes a missing one.
	switch info, err := os.Stat(file); {
	case !site.Exists(folder):
		c.Addf(level, at, "run mkdir -p "+report.ShellWord(folder), "the folder of the audit file does not exist")
	case err == nil && info.IsDir():
		c.Addf(level, at, "name a file in it", "the audit file is a folder")
	case err == nil && !info.Mode().IsRegular():
	default:
		if fault := cmp.Or(unwritable(folder), full(folder)); fault != nil {
			c.Addf(level, at, fault.Cure, "the audit file cannot be written, because %s", fault.Cause)
		}
	}
}

func listens(socket string) bool {
	fd, err := unix.Socket(unix.AF_UNIX, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return false
	}
	defer unix.Close(fd)
	err = unix.Connect(fd, &unix.SockaddrUnix{Name: socket})
	return err == nil || errors.Is(err, unix.EPROTOTYPE)
}
