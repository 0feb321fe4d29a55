package failure

import (
	"errors"
	"fmt"
	"io/fs"
	"testing"

	"telnetsd/tests/kit"
)

func TestAHintAndTheUsageMarkLeaveTheErrorAsItIs(t *testing.T) {
	err := fmt.Errorf("outer: %w", WithHint(Usage(WithHint(fs.ErrNotExist, "first")), "try %d", 2))
	kit.Equal(t, err.Error(), "outer: file does not exist")
	kit.Equal(t, errors.Is(err, fs.ErrNotExist), true)
	kit.Equal(t, IsUsage(err), true)
	kit.Equal(t, Hint(err), "try 2")
	kit.Equal(t, IsUsage(fs.ErrNotExist), false)
	kit.Equal(t, Hint(fs.ErrNotExist), "")
}
