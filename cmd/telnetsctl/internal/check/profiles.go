package check

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"os/exec"
	"slices"

	"telnetsd/cmd/telnetsctl/internal/finding"
	"telnetsd/conf"
	"telnetsd/conf/safepath"
	"telnetsd/handler/preflight"
)

// checkProfiles looks for the command, the banner and the recordings' folder of each profile.
func (c *checker) checkProfiles() {
	for _, name := range slices.Sorted(maps.Keys(c.cfg.Profiles)) {
		profile := c.cfg.Profiles[name]
		at := c.positionOf(profile)
		if len(profile.Command) > 0 {
			c.within(profile.Command[0], finding.Error, at, func(c *checker) { c.checkCommand(profile) })
		}
		if profile.Banner != "" { // A login goes on without its banner.
			c.within(profile.Banner, finding.Warning, at, func(c *checker) { c.checkBanner(profile) })
		}
		if profile.Record != "" {
			c.within(profile.Record, finding.Error, at, func(c *checker) { c.checkRecordFolder(profile) })
		}
	}
}

// positionOf returns the main file for the built-in profile, which has no block.
func (c *checker) positionOf(profile conf.Profile) conf.Position {
	return cmp.Or(profile.Position, finding.InFile(c.cfg.Path))
}

func (c *checker) checkCommand(profile conf.Profile) {
	if _, err := exec.LookPath(profile.Command[0]); err != nil {
		c.Addf(finding.Error, profile.Position, "install it, or correct the profile",
			"the command of profile %q, %s, is missing or not executable", profile.Name, profile.Command[0])
	} else if err := preflight.Script(profile.Command[0]); err != nil {
		c.AddError(finding.Error, profile.Position, fmt.Sprintf("the command of profile %q: ", profile.Name), err)
	}
}

func (c *checker) checkBanner(profile conf.Profile) {
	if err := touch(profile.Banner, safepath.Shown); profile.BannerSet && errors.Is(err, fs.ErrNotExist) {
		c.Addf(finding.Warning, profile.Position, "create it, or correct the profile",
			"the banner of profile %q, %s, does not exist", profile.Name, profile.Banner)
	}
}

func (c *checker) checkRecordFolder(profile conf.Profile) {
	if fault := cmp.Or(unwritable(profile.Record), full(profile.Record)); fault != nil {
		c.Addf(finding.Error, profile.Position, fault.Cure,
			"profile %q records into %s, but %s", profile.Name, profile.Record, fault.Cause)
	}
}
