package preflight

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestServiceFaults(t *testing.T) {
	for _, c := range []struct {
		name, service, common string
		otherPAM              bool
		want                  string
	}{
		{name: "sound", service: "@include common\nauth [success=1 default=ignore] pam_here.so x # pam_gone.so\n"},
		{name: "CR LF, case and tabs", service: "\r\nAuth\tRequired\tpam_here.so\r\n"},
		{name: "continued", service: "auth \\\n required \\\n pam_gone.so", want: "service:3 fatal pam_gone.so"},
		{name: "missing include", service: "auth include gone", want: "service:1 fatal gone does not exist"},
		{name: "in a substack", service: "auth substack common", common: "\nauth requisite pam_gone.so",
			want: "common:2 fatal pam_gone.so"},
		{name: "in another stack of an include", service: "auth include common",
			common: "session required pam_gone.so"},
		{name: "optional", service: "session optional pam_gone.so\n-auth sufficient pam_gone.so\n" +
			"session [success=ok module_unknown=ignore default=bad] pam_gone.so"},
		{name: "sufficient", service: "auth sufficient pam_gone.so", want: "service:1 harmless pam_gone.so"},
		{name: "password stack", service: "password required /absent/pam.so",
			want: "service:1 harmless /absent/pam.so"},
		{name: "a dash does not excuse it", service: "-session required pam_gone.so",
			want: "service:1 fatal pam_gone.so"},
		{name: "@include elsewhere", service: "@include common", otherPAM: true, want: "service:1 fatal Debian's"},
		{name: "loop", service: "@include common", common: "@include service", want: "common:1 fatal without end"},
		{name: "cut short", service: "auth [success=1 pam_here.so", want: "service:1 fatal cannot read"},
		{name: "unknown type", service: "sesion required pam_here.so", want: "service:1 fatal cannot read"},
	} {
		t.Run(c.name, func(t *testing.T) {
			folder := t.TempDir()
			for name, text := range map[string]string{"service": c.service, "common": c.common, "pam_here.so": ""} {
				if err := os.WriteFile(filepath.Join(folder, name), []byte(text), 0o644); err != nil {
					t.Fatal(err)
				}
			}
			r := serviceReader{folders: []string{folder}, moduleFolders: []string{folder}, atInclude: !c.otherPAM}
			if !r.read("service", "") || r.Unsafe != nil {
				t.Fatalf("the service was not read: %v", r.Unsafe)
			}
			if len(r.Faults) != min(len(c.want), 1) {
				t.Fatalf("the faults are %+v, want %q", r.Faults, c.want)
			}
			for _, fault := range r.Faults {
				weight := map[bool]string{true: "fatal", false: "harmless"}[fault.Fatal]
				cause, placed := strings.CutPrefix(c.want,
					fmt.Sprintf("%s:%d %s ", filepath.Base(fault.File), fault.Line, weight))
				if !placed || !strings.Contains(fault.Obstacle.Cause, cause) {
					t.Errorf("the fault is %+v, want %q", fault, c.want)
				}
			}
		})
	}
}

func TestAllThatPAMWouldLoadIsChecked(t *testing.T) {
	const sound, unsafe = "auth required pam_here.so\n", "auth required pam_loose.so\n"
	for name, c := range map[string]struct {
		files map[string]string
		want  string // in the error; "" for none
	}{
		"sound":                  {map[string]string{"service": sound, "other": "auth required pam_gone.so"}, ""},
		"other stands in":        {map[string]string{"other": "loose"}, "other"},
		"other fills a stack":    {map[string]string{"service": sound, "other": "loose"}, "other"},
		"other's include":        {map[string]string{"other": "auth include common", "common": "loose"}, "common"},
		"other's module":         {map[string]string{"service": sound, "other": unsafe}, "pam_loose.so"},
		"pam.conf":               {map[string]string{"pam.conf": "loose"}, "pam.conf"},
		"pam.conf's module":      {map[string]string{"pam.conf": "service " + unsafe}, "pam_loose.so"},
		"too large to check":     {map[string]string{"service": strings.Repeat("\n", maxServiceSize) + unsafe}, "larger than"},
		"anyone could supply it": {map[string]string{"service": "auth optional SHARED/gone/pam.so"}, "shared"},
	} {
		t.Run(name, func(t *testing.T) {
			folder := t.TempDir()
			shared := filepath.Join(folder, "shared")
			err := errors.Join(os.Mkdir(shared, 0o700), os.Chmod(shared, os.ModeSticky|0o777))
			c.files["pam_here.so"], c.files["pam_loose.so"] = "", "loose"
			for name, text := range c.files {
				path := filepath.Join(folder, name)
				err = errors.Join(err, os.WriteFile(path, []byte(strings.ReplaceAll(text, "SHARED", shared)), 0o644))
				if text == "loose" {
					err = errors.Join(err, os.Chmod(path, 0o666))
				}
			}
			if err != nil {
				t.Fatal(err)
			}
			r := serviceReader{folders: []string{folder}, moduleFolders: []string{folder}}
			got := r.readService("service", filepath.Join(folder, "pam.conf"))
			said := strings.ReplaceAll(fmt.Sprint(got.Unsafe), folder, "")
			if (got.Unsafe == nil) != (c.want == "") || !strings.Contains(said, c.want) || len(got.Faults) > 0 {
				t.Errorf("got %+v, want %q", got, c.want)
			}
		})
	}
}
