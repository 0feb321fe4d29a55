package text

import (
	"slices"
	"testing"
)

func TestPasswdIsReadAsTheCLibraryReadsIt(t *testing.T) {
	for line, want := range map[Passwd][]Account{
		"ann:x:1000:100:Ann:/home/ann:/bin/sh\n": {{"ann", 1000, 100, "/home/ann", "/bin/sh"}},
		" \tann:x:1000:100::/:":                  {{"ann", 1000, 100, "/", ""}},
		"ann:x:01000:0100":                       {{"ann", 1000, 100, "", ""}},
		"ann:x:1:1::/:/bin/sh:more":              {{"ann", 1, 1, "/", "/bin/sh:more"}},
		"a:x:1:1:::\n\nb:x:1:2:::":               {{"a", 1, 1, "", ""}, {"b", 1, 2, "", ""}},
		"#ann:x:1:1::/:":                         nil,
		" #ann:x:1:1::/:":                        nil,
		"+ann:x:0:0::/:":                         nil,
		"-ann:x:0:0::/:":                         nil,
		":x:0:0::/:":                             nil,
		"ann:x::0::/:":                           nil,
		"ann:x:-1:0::/:":                         nil,
		"ann:x:4294967296:0::/:":                 nil,
		"ann:x:1":                                nil,
	} {
		if got := line.Find("", func(Account) bool { return true }); !slices.Equal(got, want) {
			t.Errorf("%q gives %v, want %v", line, got, want)
		}
	}
}
