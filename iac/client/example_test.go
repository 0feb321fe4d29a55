package client_test

import (
	"bufio"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"log"
	"net"
	"os"
	"regexp"
	"time"

	"telnetsd/iac/client"
)

// Log in to a network device and read a value.
func Example() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()
	conn, err := client.Dial(ctx, startDevice(), client.Options{Plain: true})
	check(err)
	defer conn.Close()

	_, err = conn.Expect(ctx, regexp.MustCompile(`Password: $`))
	check(err)
	_, err = conn.WriteSensitive([]byte("secret\n"))
	check(err)
	_, err = conn.Expect(ctx, regexp.MustCompile(`> $`))
	check(err)
	_, err = fmt.Fprintln(conn, "show version")
	check(err)
	match, err := conn.Expect(ctx, regexp.MustCompile(`Version (\S+)\r\n`))
	check(err)
	fmt.Println(match.Groups[1])
	// Output: 15.2
}

// Tell one failure from another. This device does not speak TLS.
func ExampleError() {
	_, err := client.Dial(context.Background(), startDevice(), client.Options{})
	switch {
	case errors.Is(err, client.ErrConnect), errors.Is(err, client.ErrConnectTimeout):
		fmt.Println("unreachable")
	case errors.Is(err, client.ErrTLS):
		fmt.Println("reachable, but no trust")
	}
	// Output: reachable, but no trust
}

// Run a command on telnetsd with the file from "telnetsctl issue alice".
func ExampleDial() {
	file, err := os.ReadFile("alice.pem")
	check(err)
	identity, err := tls.X509KeyPair(file, file)
	check(err)
	roots := x509.NewCertPool()
	roots.AppendCertsFromPEM(file)

	conn, err := client.Dial(context.Background(), "localhost:992", client.Options{
		TLS:          &tls.Config{Certificates: []tls.Certificate{identity}, RootCAs: roots},
		TerminalType: "dumb",
		Lossless:     true,
	})
	check(err)
	defer conn.Close()
	_, err = fmt.Fprintln(conn, "uptime; exit")
	check(err)
	_, err = io.Copy(os.Stdout, conn)
	check(err)
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// startDevice stands in for a switch, for one connection.
func startDevice() (address string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	check(err)
	go func() {
		defer listener.Close()
		conn, err := listener.Accept()
		check(err)
		defer conn.Close()
		lines := bufio.NewScanner(conn)
		for _, answer := range []string{"Password: ", "switch> ", "Version 15.2\r\nswitch> "} {
			fmt.Fprint(conn, answer)
			lines.Scan()
		}
	}()
	return listener.Addr().String()
}
