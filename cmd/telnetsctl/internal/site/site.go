// Package site says which server's files a command of telnetsctl works on, as --config and --dir choose them.
package site

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"telnetsd/cmd/telnetsctl/internal/failure"
	"telnetsd/cmd/telnetsctl/internal/report"
	"telnetsd/conf"
	"telnetsd/conf/safepath"
)

// Site is one server's configuration and built-in CA. The zero Site is the system's.
type Site struct {
	ConfigFlag, DirFlag string
}

// Config is the path of the main configuration file.
func (s Site) Config() string {
	if s.ConfigFlag == "" && s.DirFlag != "" {
		return filepath.Join(s.DirFlag, filepath.Base(conf.DefaultPath))
	}
	return cmp.Or(s.ConfigFlag, conf.DefaultPath)
}

// Dir is the folder that init fills.
func (s Site) Dir() string {
	return cmp.Or(s.DirFlag, filepath.Dir(s.Config()))
}

// Suggest spells a telnetsctl command that works on the same files.
func (s Site) Suggest(words ...string) string {
	command := "telnetsctl " + strings.Join(words, " ")
	if s.ConfigFlag != "" {
		command += " --config " + report.ShellWord(s.ConfigFlag)
	}
	if s.DirFlag != "" {
		command += " --dir " + report.ShellWord(s.DirFlag)
	}
	return command
}

// LoadPolicy is conf.LoadPolicy, but takes a configuration with no rule yet for a sound one.
// With an error it still returns what is known of the configuration.
func (s Site) LoadPolicy() (*conf.Config, error) {
	cfg, err := conf.LoadPolicy(s.Config())
	if errors.Is(err, conf.ErrNoRules) {
		return cfg, nil
	}
	return cfg, err
}

// ConfigError adds the next step to an error from loading the configuration.
func (s Site) ConfigError(err error) error {
	if !Exists(s.Config()) {
		return err
	}
	return failure.WithHint(err, "%s lists every problem", s.Suggest("check"))
}

// KeyOutOfReach reports whether err, from reading the server's key, says only that the key is not ours to read.
func KeyOutOfReach(err error) bool {
	return errors.Is(err, conf.ErrNoCredentials) || errors.Is(err, fs.ErrPermission) && os.Geteuid() != 0
}

// Exists reports whether there is a file at path. It is also true of a path that
// we may not look at, or that does not answer.
func Exists(path string) bool {
	_, err := stat(path)
	return !errors.Is(err, fs.ErrNotExist)
}

// SameFile reports whether both paths lead to one file.
func SameFile(a, b string) bool {
	infoA, errA := stat(a)
	infoB, errB := stat(b)
	return errA == nil && errB == nil && os.SameFile(infoA, infoB)
}

// stat is os.Stat with a bound on the wait for a mount that hangs.
func stat(path string) (fs.FileInfo, error) {
	return safepath.Within(safepath.MaxWait, path, func() (fs.FileInfo, error) { return os.Stat(path) })
}
