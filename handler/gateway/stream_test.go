package gateway

import (
	"testing"

	"golang.org/x/sys/unix"
)

// Garbage would start the collector, which then wakes an idle session.
func TestStreamAllocatesNothing(t *testing.T) {
	fds, err := unix.Socketpair(unix.AF_UNIX, unix.SOCK_STREAM|unix.SOCK_NONBLOCK|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		t.Fatal(err)
	}
	near, far, buffer := newStream(fds[0]), newStream(fds[1]), make([]byte, 2*bulkSize)
	defer near.Close()
	defer far.Close()
	allocations := testing.AllocsPerRun(100, func() {
		written, _ := near.Write(buffer)
		read, _ := far.Read(buffer)
		if written != len(buffer) || read != written || near.writeNow(buffer[:1]) != 1 || far.readNow(buffer) != 1 || far.readNow(buffer) != 0 {
			t.Fatal("bytes went astray")
		}
	})
	if allocations > 0 {
		t.Errorf("%v allocations", allocations)
	}
}
