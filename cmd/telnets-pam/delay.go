//go:build pam

package main

// unsigned int take_fail_delay(void);
import "C"

import "time"

// takeFailDelay returns the longest delay that a PAM module has asked for since the last call.
func takeFailDelay() time.Duration { return time.Duration(C.take_fail_delay()) * time.Microsecond }
