package server_test

import (
	"strings"
	"testing"

	"telnetsd/tests/kit"
)

func TestBannerLooksAsDrawn(t *testing.T) {
	t.Parallel()
	const art = "\xc9\xcd\xbb\xb0\xff\xdb 50%more %%%% \x1b[1m%done"
	sauce := "SAUCE00" + strings.Repeat("Title %h ", 14)[:121]
	site := kit.NewSite(t, kit.Config{})
	server := site.Listen()
	for name, row := range map[string]struct{ keys, file, want string }{
		"SAUCE":            {"", art + "\n\x1a" + sauce, art},
		"a comment block":  {"", art + "\x1aCOMNT" + strings.Repeat(" ", 64) + sauce, art},
		"SAUCE without 1A": {"", art + sauce, art},
		"CP437 alone":      {"", art, art},
		"ASCII art":        {"", "50%more\x1a", "50%more"},
		"an escape in art": {"", "\xba \x1b[1m%s \xba", "\xba \x1b[1mLinux \xba"},
		"escapes off":      {"banner_escapes = false", "%s 100%% %m\x1a" + sauce, "%s 100%% %m"},
	} {
		profile := "profile \"shell\" {\nbanner = \"art\"\n" + row.keys + "\n}"
		site.Configure(kit.Config{Policy: kit.Rule("alice") + profile})
		site.Write("art", []byte(row.file))
		session := server.Dial(site.CA.Client("alice"))
		session.Run("true")
		text := session.Text()
		if !strings.HasPrefix(text, row.want+"\r\n") || strings.Contains(text, "SAUCE") ||
			strings.Contains(text, "\x1a") {
			t.Errorf("%s: got %q, want %q first", name, text, row.want)
		}
		session.Close()
	}
}
