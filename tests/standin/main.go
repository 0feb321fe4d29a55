// Standin is telnetsd's own monitor with a gateway that lies, and a probe of the
// sandbox. The monitor starts whatever program it runs in as its gateway, so the
// product needs no hook for this.
//
//	standin --config FILE      serve a connection; "lie" beside FILE names the lie
//	standin probe|free CALL    make a system call inside or outside the sandbox
//
// As in telnetsd, the runtime must make no call of its own that the sandbox forbids.
//
//go:debug containermaxprocs=0
//go:debug updatemaxprocs=0
//go:debug decoratemappings=0
package main

import (
	"log"
	"os"

	"telnetsd/conf"
	"telnetsd/handler/gateway"
	"telnetsd/handler/monitor"
)

const honestName = "honest-gateway"

func main() {
	switch {
	case os.Args[0] == honestName:
		gateway.Main()
	case os.Args[0] == gateway.Name:
		lie()
	case os.Args[1] == "--config":
		socket, err := monitor.Adopt()
		check(err)
		load := func() (*conf.Config, error) { return conf.Load(os.Args[2]) }
		monitor.Serve(socket, monitor.Options{
			LoadSettings: load, LoadPolicy: load, ReadFiles: func(*conf.Config) error { return nil },
			Profile: conf.DefaultProfile,
		})
	default:
		probe(os.Args[1] == "probe", os.Args[2])
	}
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
