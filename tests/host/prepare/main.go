// Prepare builds the images of the test hosts and of the emulated machines
// ahead of the tests that need them.
package main

import (
	"log"

	"telnetsd/tests/host"
)

func main() {
	if err := host.Prepare(); err != nil {
		log.Fatal(err)
	}
}
