// Package memory keeps a waiting monitor small, by giving back what a large policy
// took to load. It is not a public API.
package memory

import (
	"fmt"
	"os"
	"runtime/debug"
)

// worthCollecting is the private memory from which a collection pays. The first
// one costs half a MiB in the collector's tables, more than a login leaves behind.
const worthCollecting = 2560 << 10

// Rest returns unused memory to the kernel if there is much of it.
func Rest() {
	// Asking the runtime would make it build those tables.
	statm, _ := os.ReadFile("/proc/self/statm")
	var size, resident, shared int
	if _, err := fmt.Sscan(string(statm), &size, &resident, &shared); err != nil ||
		(resident-shared)*os.Getpagesize() > worthCollecting {
		debug.FreeOSMemory()
	}
}

// Wake does nothing.
//
// Deprecated: Rest leaves the collector running.
func Wake() {}
