package terminal_test

import (
	"bytes"
	"fmt"
	"io"
	"log"
	"net"

	"telnetsd/iac/terminal"
)

// A Go program served over Telnet. For TLS, take the connections from
// tls.Listen instead; nothing else changes.
func Example() {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		log.Fatal(err)
	}
	defer listener.Close()
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			go func() {
				defer conn.Close()
				if err := greet(conn); err != nil {
					log.Print(err)
				}
			}()
		}
	}()

	fmt.Printf("%s", call(listener.Addr(), "ann\r\nhunter2\r\n"))
	// Output:
	// Name: ann
	// Password:
	// Hello ann on a vt100 with 80 columns. That was 7 characters.
}

func greet(conn net.Conn) error {
	t, err := terminal.Open(conn, terminal.Options{})
	if err != nil {
		return err
	}
	name, err := t.ReadLine("Name: ")
	if err != nil {
		return err
	}
	password, err := t.ReadPassword("Password:")
	if err != nil {
		return err
	}
	info := t.Info()
	fmt.Fprintf(t, "Hello %s on a %s with %d columns. That was %d characters.\r\n",
		name, info.Type, info.Size.Columns, len(password))
	return t.Flush()
}

// call plays a client that speaks no Telnet, and returns its screen from the
// first prompt on.
func call(address net.Addr, keys string) []byte {
	conn, err := net.Dial("tcp", address.String())
	if err != nil {
		return nil
	}
	defer conn.Close()
	fmt.Fprint(conn, keys)
	screen, _ := io.ReadAll(conn)
	return bytes.ReplaceAll(screen[max(0, bytes.Index(screen, []byte("Name"))):], []byte("\r"), nil)
}
