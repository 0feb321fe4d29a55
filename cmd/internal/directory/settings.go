package directory

import (
	"os"
	"path/filepath"
	"strings"
)

// settings holds sssd's configuration, by "SECTION KEY" in lower case. It is empty
// for a caller who may not read that.
type settings map[string]string

func readSettings() settings {
	snippets, _ := filepath.Glob("/etc/sssd/conf.d/*.conf") // The pattern is sound.
	config := settings{}
	for _, path := range append([]string{"/etc/sssd/sssd.conf"}, snippets...) {
		text, _ := os.ReadFile(path)
		config.add(string(text))
	}
	return config
}

// add reads one file, whose values replace those of earlier files.
func (s settings) add(text string) {
	section := ""
	for line := range strings.Lines(strings.ToLower(text)) {
		line = strings.TrimSpace(line)
		if strings.HasPrefix(line, "[") {
			section = strings.Trim(line, "[] ")
		} else if key, value, found := strings.Cut(line, "="); found {
			s[section+" "+strings.TrimSpace(key)] = strings.TrimSpace(value)
		}
	}
}

// takesShortNames reports whether sssd looks in the domain for a name that has no
// domain. By default it does so in a configured domain, and not in a trusted one.
func (s settings) takesShortNames(domain domain) bool {
	if s["sssd domain_resolution_order"]+s["sssd default_domain_suffix"] != "" {
		return true
	}
	// A trusted domain's section is [domain/PARENT/NAME].
	suffix := "/" + strings.ToLower(domain.Name) + " use_fully_qualified_names"
	for key, value := range s {
		if strings.HasSuffix(key, suffix) {
			return value != "true"
		}
	}
	return !domain.Trusted
}
