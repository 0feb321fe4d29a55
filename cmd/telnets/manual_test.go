//go:build linux

package main

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"telnetsd/cmd/internal/charset"
	"telnetsd/cmd/internal/script"
	"telnetsd/tests/manual"
)

func TestCompletionIsUpToDate(t *testing.T) {
	program := manual.Program{
		Name:    "telnets",
		Operand: "HOST",
		Flags:   manual.Flags(usage),
		Offers: map[string]manual.Offer{
			"FILE": manual.Files, "USER": manual.Accounts, "HOST": manual.Servers,
			"DURATION": manual.Nothing, "KEY": manual.Nothing, "LINE": manual.Nothing, "PORT": manual.Nothing,
			"REGEX": manual.Nothing, "SHA256": manual.Nothing, "CMD": manual.Nothing, "URL": manual.Nothing,
			"--hostname": manual.Servers, "--server-name": manual.Servers,
			"--charset": manual.Choices(append(charset.Names(), "latin1")...),
			"--eol":     manual.Choices(slices.Sorted(maps.Keys(lineEndings))...),
			"--press":   manual.Choices(append(script.KeyNames(), "ctrl-c")...),
		},
	}
	manual.CheckFlags(t, program.Flags, new(command).flags())
	for _, row := range regexp.MustCompile(`(?m)^  telnets ([a-z]+) .*  (.*)$`).FindAllStringSubmatch(usage, -1) {
		flags := slices.DeleteFunc(slices.Clone(program.Flags), func(f manual.Flag) bool {
			modes, limited := flagModes[strings.TrimLeft(f.Name, "-")]
			return limited && !slices.Contains(modes, mode(row[1]))
		})
		program.Commands = append(program.Commands, manual.Command{Name: row[1], Operand: "HOST", Summary: row[2], Flags: flags})
	}
	program.KeepCompletion(t)
}
