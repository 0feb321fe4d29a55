package finding

import (
	"errors"
	"fmt"
	"testing"

	"telnetsd/conf"
	"telnetsd/pam"
	"telnetsd/tests/kit"
)

func TestAnErrorsCureBecomesTheHint(t *testing.T) {
	var found List
	found.AddError(Error, InFile("a"), "login: ", fmt.Errorf("%w", &pam.ObstacleError{Cause: "cause", Cure: "cure"}))
	found.AddError(Note, conf.Position{File: "b", Line: 2}, "", errors.New("100%"))
	kit.Equal(t, found[0], Finding{Severity: Error, File: "a", Message: "login: cause", Suggestion: "cure"})
	kit.Equal(t, found[1], Finding{Severity: Note, File: "b", Line: 2, Message: "100%"})
	kit.Equal(t, [3]int{found.Count(Error), found.Count(Warning), found.Count(Note)}, [3]int{1, 0, 1})
}
