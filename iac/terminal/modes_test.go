package terminal

import (
	"strings"
	"testing"
)

func TestClientDescribesItsEraseKeyAndCharacterSet(t *testing.T) {
	for variables, want := range map[string]struct {
		Erase   byte
		NotUTF8 bool
	}{
		"":                                          {},
		"TELNETS_ERASE=^H":                          {Erase: '\b'},
		"TELNETS_ERASE=^?":                          {},
		"TELNETS_ERASE=^C":                          {},
		"TELNETS_ERASE=^M":                          {},
		"TELNETS_ERASE=^!":                          {},
		"TELNETS_ERASE=x":                           {},
		"TELNETS_CHARSET=cp437 LANG=C.UTF-8":        {NotUTF8: true},
		"TELNETS_CHARSET=UTF-8 LANG=ja_JP.eucJP":    {},
		"LANG=de_DE.ISO-8859-15@euro":               {NotUTF8: true},
		"LANG=de_DE.ISO-8859-1 LC_CTYPE=de_DE.utf8": {},
		"LANG=C":                                    {},
	} {
		var told Info
		told.takeEnviron([]byte("\x03" + strings.NewReplacer("=", "\x01", " ", "\x03").Replace(variables)))
		got := told.Clean(Options{})
		if got.Erase() != want.Erase || got.NotUTF8() != want.NotUTF8 {
			t.Errorf("%s: got %+v", variables, got)
		}
	}
}
