package main

import (
	"testing"

	"telnetsd/tests/manual"
)

func TestManualPageIsUpToDate(t *testing.T) {
	program := manual.Program{Name: "telnetsd", Flags: manual.Flags(usage), Statuses: manual.Rows(usage, "Exit status:")}
	manual.CheckFlags(t, program.Flags, new(command).flags())
	program.KeepPage(t, "telnetsd.8")
}
