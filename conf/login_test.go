package conf_test

import (
	"os"
	"testing"

	"telnetsd/conf"
)

func TestKindOfLogin(t *testing.T) {
	s := newSite(t, "")
	kinds := map[string]conf.LoginKind{
		conf.DefaultLoginProgram: conf.SystemLogin, s.write("login", nil): conf.LoginWrapper,
		s.write("telnetlogin", nil): conf.NetkitLogin, s.write("menu", nil): conf.OtherProgram, s.file("gone"): conf.OtherProgram,
	}
	if _, err := os.Stat(conf.DefaultLoginProgram); err == nil {
		check(t, os.Symlink(conf.DefaultLoginProgram, s.file("alias")))
		kinds[s.file("alias")] = conf.SystemLogin
	}
	for program, want := range kinds {
		if got := conf.KindOfLogin(program); got != want {
			t.Errorf("%s: got %d, want %d", program, got, want)
		}
	}
}
