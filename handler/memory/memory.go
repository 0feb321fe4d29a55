// Package memory keeps a monitor small and still while it waits. It is not a
// public API.
//
// It matters under a large policy. With the largest of `make bench`, an idle session
// holds 4.3 MiB instead of 19.2, and wakes 5 times a minute instead of 15. With the
// smallest it saves no memory.
package memory

import (
	"fmt"
	"os"
	"runtime/debug"
)

// worthCollecting is the private memory from which a collection pays. The first
// one costs half a MiB in the collector's tables, more than a login leaves behind.
const worthCollecting = 2560 << 10

// Rest returns unused memory to the kernel if there is much of it, and stops the
// collector, which would otherwise wake the process every two minutes.
func Rest() {
	// Asking the runtime would make it build those tables.
	statm, _ := os.ReadFile("/proc/self/statm")
	var size, resident, shared int
	if _, err := fmt.Sscan(string(statm), &size, &resident, &shared); err != nil ||
		(resident-shared)*os.Getpagesize() > worthCollecting {
		debug.FreeOSMemory()
	}
	debug.SetGCPercent(-1)
}

// Wake starts the collector again, for work that may allocate much.
func Wake() { debug.SetGCPercent(100) }
