// Package cli holds the command-line habits that telnets and telnets-web share.
package cli

import (
	"flag"
	"io"
)

// NewFlagSet returns a flag set that prints nothing and never exits.
func NewFlagSet() *flag.FlagSet {
	flags := flag.NewFlagSet("", flag.ContinueOnError)
	flags.SetOutput(io.Discard)
	return flags
}

// Parse reads flags wherever they stand, and returns the other arguments.
func Parse(flags *flag.FlagSet, args []string) ([]string, error) {
	var operands []string
	for {
		if err := flags.Parse(args); err != nil {
			return nil, err
		}
		if flags.NArg() == 0 {
			return operands, nil
		}
		operands, args = append(operands, flags.Arg(0)), flags.Args()[1:]
	}
}
