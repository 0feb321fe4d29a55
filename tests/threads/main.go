// Threads enters the sandbox with some threads running, starts and ends many
// more, and uses memory, as a busy gateway would over a long session. It then
// prints "ready" and waits for its input to end, so that a test can look at it.
//
//go:debug containermaxprocs=0
//go:debug updatemaxprocs=0
//go:debug decoratemappings=0
package main

import (
	"fmt"
	"io"
	"log"
	"os"
	"runtime"
	"runtime/debug"
	"sync"

	"telnetsd/handler/sandbox"
)

func main() {
	if _, _, err := os.Pipe(); err != nil { // This starts the runtime's poller, as the link does.
		log.Fatal(err)
	}
	var jail *sandbox.Jail
	if os.Geteuid() == 0 {
		jail = &sandbox.Jail{UID: 65534, GID: 65534, Root: os.Args[1]}
	}
	startThreads(2, nil)
	if err := sandbox.Enter(jail); err != nil {
		log.Fatal(err)
	}
	// This is more than the count at which glibc's malloc starts to look at the machine.
	end := make(chan struct{})
	startThreads(40, end)
	close(end)
	startThreads(40, nil)
	runtime.KeepAlive(make([]byte, 80<<20))
	debug.FreeOSMemory()
	fmt.Println("ready")
	_, _ = io.Copy(io.Discard, os.Stdin)
}

// startThreads returns once the threads run. They exit when end closes.
func startThreads(count int, end <-chan struct{}) {
	var started sync.WaitGroup
	started.Add(count)
	for range count {
		go func() {
			runtime.LockOSThread()
			started.Done()
			<-end
		}()
	}
	started.Wait()
}
