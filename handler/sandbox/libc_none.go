//go:build !cgo

package sandbox

import "golang.org/x/sys/unix"

// Without cgo there is no C library, and the runtime starts its own threads.
const withLibc = false

func prepareLibc() {}

func threadFlags() []uint32 { return []uint32{newThread, newThread | unix.CLONE_SETTLS} }

func libcAdvice() []uint32 { return nil }

func libcPermits() []permit { return nil }
