package iac_test

import (
	"fmt"

	"telnetsd/iac"
)

// The smallest Telnet client: it lets the server echo and refuses all else.
func Example() {
	var (
		decoder iac.Decoder
		options iac.Negotiator
		replies []byte
	)
	options.Allow(iac.Remote, iac.Echo)

	received := []byte("\xff\xfb\x01\xff\xfd\x1flogin: ")
	for len(received) > 0 {
		var event iac.Event
		event, received = decoder.Next(received)
		switch event.Kind {
		case iac.KindData:
			fmt.Printf("%q\n", event.Data)
		case iac.KindNegotiation:
			if reply, send := options.Receive(event.Command, event.Option); send {
				fmt.Println(event.Command, event.Option, "gets", reply)
				replies = iac.AppendNegotiation(replies, reply, event.Option)
			}
		default:
		}
	}
	fmt.Printf("% x\n", replies)
	// Output:
	// WILL ECHO gets DO
	// DO NAWS gets WONT
	// "login: "
	// ff fd 01 ff fc 1f
}

func ExampleEncoder() {
	var encoder iac.Encoder
	wire := encoder.Append(nil, []byte("\xff\r"))
	wire = encoder.Append(wire, []byte("\n\r"))
	fmt.Printf("% x\n", encoder.Flush(wire))
	// Output: ff ff 0d 0a 0d 00
}
