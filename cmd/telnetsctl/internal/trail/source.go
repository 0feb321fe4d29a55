// Package trail reads the audit records that telnetsd has written, from a file or
// the journal, and picks whole connections from them. It reads its input once,
// newest record first where the input allows that, and its memory is bounded.
// Of the journal it reads only the connections that the journal's index finds.
package trail

import (
	"fmt"

	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/conf"
	"telnetsd/conf/safepath"
	"telnetsd/handler/audit"
	"telnetsd/handler/registry"
)

// Source is where audit records are kept.
type Source interface {
	fmt.Stringer
	// Walk passes records to visit until that returns false, and counts the lines that
	// hold no record. If only is not "", it may leave out those of other connections.
	Walk(only ident.Connection, visit Visitor) (damaged int, err error)
	// Chronological reports whether the records are in the order in which they were written.
	Chronological() bool
	// Elsewhere says where else a record may be.
	Elsewhere() string
}

// Visitor takes one record, and reports whether it wants more.
type Visitor func(r audit.Record, order Order) bool

// Order is the direction of a walk, which is the same for all its records.
type Order int

// The two directions. Only a pipe and a compressed file are read oldest first.
const (
	OldestFirst Order = +1
	NewestFirst Order = -1
)

// Configured returns where a server with this configuration keeps its records.
func Configured(cfg *conf.Config) Source {
	if cfg.Audit.File == "" {
		return Journal{}
	}
	return File{Path: cfg.Audit.File, Configured: true}
}

// OpenConnections returns the value of Query.Open. It is empty for a caller who may not read the state folder.
func OpenConnections(stateDir string) map[ident.Connection]bool {
	entries, _ := safepath.Within(safepath.MaxWait, stateDir, func() ([]registry.Entry, error) {
		return registry.All(stateDir)
	})
	open := make(map[ident.Connection]bool, len(entries))
	for _, entry := range entries {
		open[ident.Connection(entry.Connection)] = true
	}
	return open
}
