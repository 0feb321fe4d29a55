package preflight

import (
	"cmp"
	"fmt"
	"net/netip"

	"telnetsd/conf"
	"telnetsd/pam"
)

// Account returns PAM's verdict on an account, as pam.Helper.CheckAccount does. It asks
// the service that opens the profile's sessions, because a host may let an account use
// one service and not another.
func Account(cfg *conf.Config, profile conf.Profile, account pam.Account, from netip.Addr) error {
	service := pam.HelperService
	if len(profile.Command) == 0 && IsSystemLogin(cfg.LoginProgram) {
		service = LoginService()
	}
	files := ReadService(service)
	if fault := cmp.Or(files.Unsafe, files.Broken()); fault != nil {
		return fmt.Errorf("%w: the PAM service %s: %w", pam.ErrDirectoryDown, service, fault)
	}
	return pam.Helper(Helper).CheckAccount(service, account, from)
}
