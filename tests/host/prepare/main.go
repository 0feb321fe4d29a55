// Prepare builds the images of the test hosts, the emulated machines and the
// SELinux guest ahead of the tests that need them.
package main

import (
	"log"

	"telnetsd/tests/host"
)

func main() {
	if err := host.Prepare(); err != nil {
		log.Fatal(err)
	}
	if err := host.PrepareSELinux(); err != nil {
		log.Fatal(err)
	}
}
