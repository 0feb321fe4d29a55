package scripted

import "strings"

// A Pager is what a device shows between pages, the key that it wants, in which
// a CR stands for Enter, and the bytes with which it then wipes its prompt.
type Pager struct{ Prompt, Key, Wipe string }

// Pagers returns the pagers of several makes of device, by name.
func Pagers() map[string]Pager {
	back := func(n int) string { return strings.Repeat("\b", n) + strings.Repeat(" ", n) + strings.Repeat("\b", n) }
	return map[string]Pager{
		"FRR":      {" --More-- \x00", " ", back(10) + "\x00"},
		"ASA":      {"<--- More --->", " ", "\r              \r"},
		"Junos":    {"---(more 45%)---", " ", "\r                    \r"},
		"Huawei":   {"  ---- More ----", " ", "\x1b[42D" + strings.Repeat(" ", 42) + "\x1b[42D"},
		"SmartAX":  {"---- More ( Press 'Q' to break ) ----", " ", "\x1b[37D     \x1b[37D"},
		"ProCurve": {"-- MORE --, next page: Space, next line: Enter, quit: Control-C", " ", "\x1b[2K\x1b[1G"},
		"more":     {"\x1b[7m--More--(12%)\x1b[27m", " ", "\r\x1b[K"},
		"Netgear":  {"--More-- or (q)uit", " ", "\r\n"},
		"Cisco SG": {"\x1b[0mMore: <space>,  Quit: q or CTRL+Z, One line: <return> ", " ", "\r   \r"},
		"TP-Link":  {"Press any key to continue (Q to quit)", " ", "\x00\r     \r"},
		"D-Link":   {"CTRL+C ESC q Quit SPACE n Next Page ENTER Next Entry a All ", " ", "\r\x1b[K"},
		"Edgecore": {"--- [Space] Next page, [Enter] Next line, [A] All, Others to exit ---", " ", "\r\x1b[K"},
		"Ubiquoss": {"....press ENTER to next line, CTRL_C to quit, other key to next page....", " ", "\r\n"},
		"WLC":      {"Press Enter to continue or <ctrl-z> to abort", "\r", "\r\n"},
		"less":     {"\x1b[7mlines 1-23 \x1b[27m\x1b[K", " ", "\r\x1b[K"},
		"its end":  {"(END) ", "q", "\r\x1b[K"},
	}
}
