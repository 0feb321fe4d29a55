package preflight

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"

	"telnetsd/conf/safepath"
	"telnetsd/pam"
)

const (
	// maxServiceFiles bounds the includes that are followed, and so ends a loop.
	maxServiceFiles = 128
	maxServiceSize  = 1 << 20
)

// Service is what Linux-PAM would load for a service.
type Service struct {
	// Exists is false if the service has no file, and PAM would use "other".
	Exists bool
	// Unsafe is the first of its files and modules that another account controls, or that
	// cannot be checked. Those of "other" count too, since PAM loads them for every service.
	Unsafe error
	Faults []ServiceFault
	// MakesHomes means that a session module may create or mount a missing home.
	MakesHomes bool
}

// Broken returns the first fault that fails every login, or nil.
func (s Service) Broken() error {
	for _, fault := range s.Faults {
		if fault.Fatal {
			return fmt.Errorf("%s:%d: %w", fault.File, fault.Line, &fault.Obstacle)
		}
	}
	return nil
}

// ServiceFault is a line that Linux-PAM cannot carry out.
type ServiceFault struct {
	Obstacle pam.ObstacleError
	File     string
	Line     int
	// Fatal means that the line fails a stack which a login needs.
	Fatal bool
}

// serviceReader fills in a Service from the folders in which this machine's PAM looks.
type serviceReader struct {
	Service
	folders, moduleFolders []string
	// atInclude is whether "@include" is understood. It is Debian's addition.
	atInclude bool
	opened    int
	// oldStyle is the file in which each line starts with the name of a service.
	oldStyle string
}

// ReadService follows a service's file through its includes.
func ReadService(name string) Service {
	_, err := os.Stat("/etc/debian_version")
	r := serviceReader{folders: []string{"/etc/pam.d", "/usr/lib/pam.d", "/usr/etc/pam.d"}, atInclude: err == nil}
	libraries := []string{"/usr/lib/*-linux-*", "/lib/*-linux-*", "/usr/lib64", "/lib64", "/usr/lib", "/lib"}
	for _, pattern := range libraries {
		found, _ := filepath.Glob(pattern + "/security/pam_permit.so") // The patterns are sound.
		for _, module := range found {
			r.moduleFolders = append(r.moduleFolders, filepath.Dir(module))
		}
	}
	return r.readService(name, "/etc/pam.conf")
}

// readService reads all that PAM loads for a service. It falls back on oldStyle, the
// one file for all services, if neither the service nor "other" has a file.
func (r *serviceReader) readService(name, oldStyle string) Service {
	r.Exists = r.read(name, "")
	own := r.Service
	r.opened = 0
	if !r.read("other", "") && !r.Exists {
		r.oldStyle = oldStyle
		r.read(oldStyle, "")
	}
	own.Unsafe, own.MakesHomes = r.Unsafe, own.MakesHomes || !own.Exists && r.MakesHomes
	return own
}

// locate returns the path of a file that is named absolutely or within folders,
// and whether it exists. It sets r.Unsafe if another account controls the file.
func (r *serviceReader) locate(name string, folders []string) (string, bool) {
	if filepath.IsAbs(name) {
		folders = []string{"/"}
	}
	for _, folder := range folders {
		path := filepath.Join(folder, name)
		err := safepath.Check(path, safepath.Policy)
		if !errors.Is(err, os.ErrNotExist) {
			r.note(err)
			return path, true
		}
		r.note(safepath.CheckAbsent(path))
	}
	return "", false
}

// note sets r.Unsafe for a file that could not be vouched for. One that this process may
// not read, or that is no regular file, gives PAM nothing to load either.
func (r *serviceReader) note(err error) {
	if !errors.Is(err, os.ErrPermission) && !errors.Is(err, safepath.ErrNotRegular) &&
		!errors.Is(err, syscall.ENOTDIR) {
		r.Unsafe = cmp.Or(r.Unsafe, err)
	}
}

// read adds the faults in a file's lines for one stack, such as "auth", or for all
// if stack is empty. It reports whether the file exists.
func (r *serviceReader) read(name, stack string) bool {
	path, found := r.locate(name, r.folders)
	if !found {
		return false
	}
	r.opened++
	text, err := safepath.Read(path, safepath.Policy, maxServiceSize)
	r.note(err)
	number, carried := 0, ""
	for line := range strings.Lines(string(text)) {
		number++
		line, _, _ = strings.Cut(line, "#")
		line, continued := strings.CutSuffix(strings.TrimSpace(line), `\`)
		carried += line + " "
		if continued || line == "" {
			continue
		}
		words := strings.Fields(carried)
		if path == r.oldStyle && len(words) > 1 {
			words = words[1:]
		}
		fault, faulty := r.checkLine(words, stack)
		fault.File, fault.Line = path, number
		carried = ""
		if faulty && !slices.Contains(r.Faults, fault) {
			r.Faults = append(r.Faults, fault)
		}
	}
	return true
}

// checkLine returns the fault of one line, if it has one, and reads what it includes.
func (r *serviceReader) checkLine(words []string, stack string) (_ ServiceFault, faulty bool) {
	kind := strings.ToLower(strings.TrimPrefix(words[0], "-"))
	if kind == "@include" && len(words) > 1 {
		if !r.atInclude {
			return lineFault(stack, "only Debian's PAM knows @include",
				"remove the file and install again, which writes one for this system"), true
		}
		return r.include(words[1], stack)
	}
	control, target := splitControl(words[1:])
	switch {
	case !slices.Contains([]string{"auth", "account", "password", "session"}, kind) || target == "":
		return lineFault(stack, "PAM cannot read this line", "write it as TYPE CONTROL MODULE, or remove it"), true
	case kind != cmp.Or(stack, kind):
		return ServiceFault{}, false
	case control == "include" || control == "substack":
		return r.include(target, kind)
	}
	r.MakesHomes = r.MakesHomes || kind == "session" && makesHomes(target)
	_, found := r.locate(target, r.moduleFolders)
	unknowable := len(r.moduleFolders) == 0 && !filepath.IsAbs(target)
	if found || unknowable || control == "optional" || strings.Contains(control, "module_unknown=ignore") {
		return ServiceFault{}, false
	}
	fault := lineFault(kind, "the PAM module "+target+" is not installed", "install it, or remove the line")
	// Under such a control the stack goes on, and other lines may still admit.
	if control == "sufficient" || strings.Contains(control, "default=ignore") {
		fault.Fatal = false
		return fault, words[0][0] != '-' // A dash before the type says that the module may be absent.
	}
	return fault, true
}

func makesHomes(module string) bool {
	parts := []string{"homedir", "pam_mount", "_home", "pam_exec", "pam_script", "pam_winbind", "pam_zfs"}
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(filepath.Base(module), part) })
}

func (r *serviceReader) include(name, stack string) (_ ServiceFault, faulty bool) {
	if r.opened >= maxServiceFiles {
		return lineFault("", "the PAM files include each other without end", "remove the include of "+name), true
	}
	if r.read(name, stack) {
		return ServiceFault{}, false
	}
	cause := fmt.Sprintf("the included PAM file %s does not exist", name)
	return lineFault(stack, cause, "restore it, or include the file that this system's login service does"), true
}

// lineFault returns a fault in a stack. It is fatal except in the password stack,
// which a login runs only to replace an expired password.
func lineFault(stack, cause, cure string) ServiceFault {
	return ServiceFault{Obstacle: pam.ObstacleError{Cause: cause, Cure: cure}, Fatal: stack != "password"}
}

// splitControl returns the control, which is one word or a list in brackets,
// and the word after it. Both are empty if the line is cut short.
func splitControl(words []string) (control, target string) {
	last := 0
	if len(words) > 0 && words[0][0] == '[' {
		last = slices.IndexFunc(words, func(word string) bool { return strings.HasSuffix(word, "]") })
	}
	if last < 0 || last+1 >= len(words) {
		return "", ""
	}
	return strings.ToLower(strings.Join(words[:last+1], " ")), words[last+1]
}
