package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"telnetsd/conf"
	"telnetsd/conf/safepath"
	"telnetsd/handler/access"
	"telnetsd/handler/preflight"
	"telnetsd/pam"
)

// toolTimeout bounds a program that check runs.
const toolTimeout = 10 * time.Second

// checkMachine looks for what the configuration needs outside its own files.
func (c *checker) checkMachine() {
	c.checkGatewayUser()
	c.checkLogin()
	c.checkHelper()
	for _, name := range slices.Sorted(maps.Keys(c.cfg.Profiles)) {
		c.checkProfile(c.cfg.Profiles[name])
	}
	c.checkStateDir()
	c.checkAudit()
	c.checkTerminals()
	c.checkListener()
	if path, _ := access.Nologin(); path != "" {
		c.add(severityWarning, inFile(path), "run rm "+path, "while this file exists only root may log in")
	}
}

// addProblem reports an error, with the cure as the hint where it has one apart.
func (c *checker) addProblem(level severity, at conf.Position, context string, err error) {
	if obstacle, ok := errors.AsType[*pam.ObstacleError](err); ok {
		c.add(level, at, obstacle.Cure, "%s%s", context, obstacle.Cause)
		return
	}
	c.add(level, at, "", "%s%v", context, err)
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
		c.add(severityWarning, inFile(c.cfg.Path), cure,
			"there is no account _telnetsd, so gateways run as nobody, like other programs")
	}
}

func (c *checker) checkProfile(profile conf.Profile) {
	if len(profile.Command) > 0 {
		if _, err := exec.LookPath(profile.Command[0]); err != nil {
			c.add(severityError, profile.Position, "install it, or correct the profile",
				"the command of profile %q, %s, is missing or not executable", profile.Name, profile.Command[0])
		} else if err := preflight.Script(profile.Command[0]); err != nil {
			c.addProblem(severityError, profile.Position, fmt.Sprintf("the command of profile %q: ", profile.Name), err)
		}
	}
	if profile.BannerSet && profile.Banner != "" && !exists(profile.Banner) {
		c.add(severityWarning, profile.Position, "create it, or correct the profile",
			"the banner of profile %q, %s, does not exist", profile.Name, profile.Banner)
	}
	if profile.Record == "" {
		return
	}
	if fault := cmp.Or(unwritable(profile.Record), full(profile.Record)); fault != nil {
		c.add(severityError, profile.Position, fault.Cure,
			"profile %q records into %s, but %s", profile.Name, profile.Record, fault.Cause)
	}
}

func (c *checker) checkAudit() {
	const journal = "/run/systemd/journal/socket"
	level, file := severityWarning, c.cfg.Audit.File
	if c.cfg.Audit.Required {
		level = severityError
	}
	folder := filepath.Dir(file)
	switch info, err := os.Stat(file); {
	case file == "":
		if c.cfg.Audit.Required && !listens(journal) && !listens("/dev/log") {
			c.add(level, inFile(c.cfg.Path), "run systemctl start systemd-journald, or set audit.file",
				"audit.required is set, but neither the journal nor syslog takes records")
		}
	case !exists(folder):
		c.add(level, inFile(file), "run mkdir -p "+shellWord(folder), "the folder of the audit file does not exist")
	case err == nil && info.IsDir():
		c.add(level, inFile(file), "name a file in it", "the audit file is a folder")
	case err == nil && !info.Mode().IsRegular():
	default:
		if fault := cmp.Or(unwritable(folder), full(folder)); fault != nil {
			c.add(level, inFile(file), fault.Cure, "the audit file cannot be written, because %s", fault.Cause)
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

// nearest returns the path, or else the closest above it that exists.
func nearest(path string) string {
	for {
		_, err := os.Lstat(path)
		if err == nil || path == filepath.Dir(path) {
			return path
		}
		path = filepath.Dir(path)
	}
}

// unwritable says why not even root could make the folder, or a file in it.
func unwritable(folder string) *pam.ObstacleError {
	at := nearest(folder)
	info, err := os.Stat(at)
	switch {
	case errors.Is(err, os.ErrNotExist), err == nil && !info.IsDir():
		return &pam.ObstacleError{Cause: at + " is not a folder", Cure: "move it away, or choose another place"}
	case errors.Is(unix.Access(at, unix.W_OK), unix.EROFS):
		return &pam.ObstacleError{Cause: at + " is mounted read-only",
			Cure: "mount it for writing, or choose another place"}
	}
	return nil
}

// full reports a file system that has no block or no inode left.
func full(folder string) *pam.ObstacleError {
	var space unix.Statfs_t
	at := nearest(folder)
	_ = unix.Statfs(at, &space) // A failure leaves zeros, which stand for no limit.
	if (space.Blocks == 0 || space.Bfree > 0) && (space.Files == 0 || space.Ffree > 0) {
		return nil
	}
	return &pam.ObstacleError{Cause: "the file system of " + at + " is full", Cure: "make room there"}
}

func (c *checker) checkTerminals() {
	pty, err := pam.OpenPTY(pam.Geometry{})
	if err != nil {
		c.add(severityError, inFile("/dev/ptmx"), "", "no session can start: %v", err)
		return
	}
	pty.Close()
}

// checkListener gives only a note, because xinetd or --listen may be what listens.
func (c *checker) checkListener() {
	if c.cfg.Path != conf.DefaultPath || !exists("/run/systemd/system") {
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
		c.add(severityNote, inFile(c.cfg.Path),
			"unless something else listens, run systemctl enable --now telnetsd.socket",
			"telnetsd.socket is %s", word)
	}
}
