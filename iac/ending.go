package iac

import (
	"strconv"
	"strings"

	"telnetsd/iac/internal/envlist"
)

// The user variables in which a server tells how a session ended. They are
// undefined until it has.
const (
	ReasonVariable     = "TELNETS_REASON"
	ExitStatusVariable = "TELNETS_EXIT_STATUS"
)

// maxReasonLength bounds [Ending.Reason].
const maxReasonLength = 64

// An Ending is a server's account of why a session ended. It travels in a
// NEW-ENVIRON subnegotiation (RFC 1572) to a client that has said DO
// NEW-ENVIRON. A session's output cannot imitate one, because its IACs are
// doubled.
type Ending struct {
	// Reason is a code such as "shell_exit" or "max_duration": 1 to 64
	// lower-case ASCII letters, digits and underscores.
	Reason string
	// ExitStatus is the program's, from 0 to 255. It counts only if
	// HasExitStatus is set.
	ExitStatus    int
	HasExitStatus bool
}

// Valid reports whether the fields keep to their stated ranges.
func (e Ending) Valid() bool {
	return e.Reason != "" && len(e.Reason) <= maxReasonLength &&
		strings.Trim(e.Reason, "abcdefghijklmnopqrstuvwxyz0123456789_") == "" &&
		0 <= e.ExitStatus && e.ExitStatus <= 255
}

// AppendVariables appends the ending to dst as a NEW-ENVIRON list, which is what
// follows [Is] or [Info] in a payload. An ending that is not valid leaves both
// variables undefined, so the zero Ending gives the list that asks for them.
func (e Ending) AppendVariables(dst []byte) []byte {
	reason := envlist.Variable{Kind: envlist.User, Name: ReasonVariable}
	status := envlist.Variable{Kind: envlist.User, Name: ExitStatusVariable}
	if e.Valid() {
		reason.Value, reason.Defined = e.Reason, true
		status.Value, status.Defined = strconv.Itoa(e.ExitStatus), e.HasExitStatus
	}
	return envlist.Append(dst, reason, status)
}

// ParseEnding reads a NEW-ENVIRON list, and reports whether it holds a valid
// ending. Other variables are ignored.
func ParseEnding(list []byte) (Ending, bool) {
	var e Ending
	for _, v := range envlist.Parse(list) {
		switch {
		case !v.Defined:
		case v.Name == ReasonVariable:
			e.Reason = v.Value
		case v.Name == ExitStatusVariable:
			status, err := strconv.ParseUint(v.Value, 10, 8)
			if err != nil {
				return Ending{}, false
			}
			e.ExitStatus, e.HasExitStatus = int(status), true
		}
	}
	if !e.Valid() {
		return Ending{}, false
	}
	return e, true
}
