package main

import (
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"slices"
	"strconv"
	"syscall"
	"time"
)

const (
	// linkRoundTrip is long enough that a login's own time does not blur the count.
	linkRoundTrip = 200 * time.Millisecond
	// maxLinkRounds keeps the measure short; the delay makes the samples agree.
	maxLinkRounds = 7
	// maxInFlight bounds the reads that one direction of a link holds.
	maxInFlight = 256
	// firstLinkPort is where the links listen, one after another.
	firstLinkPort = 9100
)

// A slowLink is a proxy that makes a server seem far away. A client connects
// to it at once, so it also plays the round trip of TCP's own handshake.
type slowLink struct {
	net.Listener
	server    string
	roundTrip time.Duration
}

func listenSlowly(port, serverPort int, roundTrip time.Duration) (slowLink, error) {
	listener, err := net.Listen("tcp", loopback(port))
	if err != nil {
		return slowLink{}, err
	}
	link := slowLink{listener, loopback(serverPort), roundTrip}
	go func() {
		for {
			near, err := link.Accept()
			if err != nil {
				return
			}
			go link.serve(near)
		}
	}()
	return link, nil
}

// serve reaches the server when the last packet of TCP's handshake would. What
// the client has sent by then would have travelled with that packet.
func (l slowLink) serve(near net.Conn) {
	time.Sleep(l.roundTrip)
	upward := l.delayed(near)
	time.Sleep(l.roundTrip / 2)
	far, err := net.Dial("tcp", l.server)
	if err != nil {
		near.Close() // the client reports it
		return
	}
	go deliver(far, upward)
	deliver(near, l.delayed(far))
}

type packet struct {
	data []byte
	due  time.Time
}

func (l slowLink) delayed(from net.Conn) <-chan packet {
	packets := make(chan packet, maxInFlight)
	go func() {
		defer close(packets)
		buffer := make([]byte, 64<<10)
		for {
			n, err := from.Read(buffer)
			packets <- packet{slices.Clone(buffer[:n]), time.Now().Add(l.roundTrip / 2)}
			if err != nil {
				return
			}
		}
	}()
	return packets
}

func deliver(to net.Conn, packets <-chan packet) {
	defer to.Close()
	for p := range packets {
		time.Sleep(time.Until(p.due))
		_, _ = to.Write(p.data) // the reader of this socket sees it fail
	}
}

// A clientProgram is a client as users run it: a shell command in benchDir that
// finds the link's port in $1.
type clientProgram struct {
	name, command string
	serverPort    int
}

var clientPrograms = []clientProgram{
	{"`telnets` to telnetsd", `telnets --identity user.pem 127.0.0.1:$1`, shippedPort},
	{"inetutils `telnet` through stunnel to telnetsd", `inetutils-telnet 127.0.0.1 $(($1 + 100))`, shippedPort},
	{
		"`ssh` to OpenSSH",
		`ssh -F none -i ssh-client.key -o HostKeyAlias=bench -o UserKnownHostsFile=known_hosts -p $1 bench@127.0.0.1`,
		sshPort,
	},
}

// clientSetup takes the ports of the links, and gives each a tunnel 100 ports higher.
const clientSetup = `
	cd /etc/bench
	[ ! -e ssh-client.key ] || exit 0
	ssh-keygen -q -t ed25519 -N '' -f ssh-client.key
	cat ssh-client.key.pub >>/home/bench/.ssh/authorized_keys
	echo "bench $(ssh-keygen -y -f ssh-host.key)" >known_hosts
	for port; do
		printf '[%s]\nclient = yes\naccept = 127.0.0.1:%s\nconnect = 127.0.0.1:%s\n' $port $((port + 100)) $port
		printf 'cert = /etc/bench/user.pem\nCAfile = /etc/telnetsd/ca.crt\nverifyChain = yes\ncheckIP = 127.0.0.1\n'
	done >tunnels.conf
	stunnel4 /etc/bench/tunnels.conf </dev/null >/dev/null 2>&1`

func (p clientProgram) through(port int) server {
	return server{name: p.name, connect: func() (io.ReadWriteCloser, error) {
		master, slave, err := openPTY()
		if err != nil {
			return nil, err
		}
		cmd := exec.Command("sh", "-c", "exec "+p.command, "sh", strconv.Itoa(port))
		cmd.Dir, cmd.Env = benchDir, append(os.Environ(), "TERM="+terminalType)
		cmd.Stdin, cmd.Stdout, cmd.Stderr = slave, slave, slave
		cmd.SysProcAttr = &syscall.SysProcAttr{Setsid: true, Setctty: true}
		return bareLogin{master, slave, cmd}, cmd.Start()
	}}
}

// roundTrips times each client's login over a link without delay and over a slow
// one. The difference, divided by the delay, is the number of round trips.
func (b *bench) roundTrips() error {
	var (
		subjects []server
		ports    []string
	)
	for _, program := range clientPrograms {
		for _, roundTrip := range []time.Duration{0, linkRoundTrip} {
			port := firstLinkPort + len(subjects)
			link, err := listenSlowly(port, program.serverPort, roundTrip)
			if err != nil {
				return err
			}
			defer link.Close()
			subjects, ports = append(subjects, program.through(port)), append(ports, strconv.Itoa(port))
		}
	}
	if err := writeFiles(benchDir, files{"user.pem": b.ca.Client(account).IdentityPEM()}); err != nil {
		return err
	}
	if _, err := shell(clientSetup, ports...); err != nil {
		return err
	}
	rounds := min(b.rounds, maxLinkRounds)
	results, err := interleave(rounds, len(subjects), func(i int) (samples, error) { return timeLogin(subjects[i]) })
	if err != nil {
		return err
	}
	printHeader(fmt.Sprintf("Connect to prompt over a slow link (%d logins each)", rounds),
		"client and server", "no delay, ms", fmt.Sprintf("round trip of %v, ms", linkRoundTrip), "round trips")
	for i, program := range clientPrograms {
		near, far := results[2*i].median(), results[2*i+1].median()
		printRow(program.name, decimal(near), decimal(far), decimal((far-near)/float64(linkRoundTrip.Milliseconds())))
	}
	return nil
}
