// Package safefile is the former name of a part of safepath.
package safefile

import "telnetsd/conf/safepath"

// The functions that moved unchanged.
var (
	Replace    = safepath.Replace
	LockBeside = safepath.LockBeside
)

// Read reads a file at a safe path.
func Read(path string, limit int64) ([]byte, error) {
	return safepath.Read(path, safepath.Public, limit)
}
