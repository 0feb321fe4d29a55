// Package iac is the Telnet protocol (RFC 854, RFC 855) without any I/O. It
// serves servers and clients alike.
//
// A [Decoder] splits received bytes into events, and [Newlines] undoes the
// line-ending rules in their data. An [Encoder] prepares data for sending. A
// [Negotiator] tracks the options (RFC 1143) and says what to answer.
//
// The zero value of each is ready to use, none is safe for concurrent use, and
// none allocates for data. For complete ends of a connection, see the packages
// [telnetsd/iac/terminal] and [telnetsd/iac/client].
package iac

import "strconv"

// A Command is the byte that follows IAC.
type Command byte

// The commands of RFC 854, with EOR from RFC 885 and EOF, SUSP and ABORT from
// RFC 1184.
const (
	EOF   Command = 236 // end of file
	SUSP  Command = 237 // suspend process
	ABORT Command = 238 // abort process
	EOR   Command = 239 // end of record
	SE    Command = 240 // end of subnegotiation
	NOP   Command = 241 // no operation
	DM    Command = 242 // data mark
	BRK   Command = 243 // break
	IP    Command = 244 // interrupt process
	AO    Command = 245 // abort output
	AYT   Command = 246 // are you there
	EC    Command = 247 // erase character
	EL    Command = 248 // erase line
	GA    Command = 249 // go ahead
	SB    Command = 250 // start of subnegotiation
	WILL  Command = 251 // the sender offers or agrees to use an option
	WONT  Command = 252 // the sender refuses or ceases to use an option
	DO    Command = 253 // the sender asks or allows the receiver to use an option
	DONT  Command = 254 // the sender forbids the receiver to use an option
	IAC   Command = 255 // interpret as command
)

// escape is IAC as it appears among data.
const escape = byte(IAC)

var commandNames = [...]string{
	"EOF", "SUSP", "ABORT", "EOR", "SE", "NOP", "DM", "BRK", "IP", "AO",
	"AYT", "EC", "EL", "GA", "SB", "WILL", "WONT", "DO", "DONT", "IAC",
}

// String returns the command's name, or its decimal number if it has none.
func (c Command) String() string {
	if c < EOF {
		return strconv.Itoa(int(c))
	}
	return commandNames[c-EOF]
}

// An Option is a feature that the two ends negotiate.
type Option byte

// The options that have a name here. Any other number negotiates the same way.
const (
	Binary         Option = 0  // RFC 856
	Echo           Option = 1  // RFC 857
	SGA            Option = 3  // suppress go ahead, RFC 858
	Status         Option = 5  // RFC 859
	TimingMark     Option = 6  // RFC 860
	Logout         Option = 18 // RFC 727
	TTYPE          Option = 24 // terminal type, RFC 1091
	EndOfRecord    Option = 25 // RFC 885
	NAWS           Option = 31 // window size, RFC 1073
	TSPEED         Option = 32 // terminal speed, RFC 1079
	LFLOW          Option = 33 // remote flow control, RFC 1372
	Linemode       Option = 34 // RFC 1184
	XDISPLOC       Option = 35 // X display location, RFC 1096
	OldEnviron     Option = 36 // RFC 1408
	Authentication Option = 37 // RFC 2941
	Encrypt        Option = 38 // RFC 2946
	NewEnviron     Option = 39 // RFC 1572
	Charset        Option = 42 // RFC 2066
	StartTLS       Option = 46 // TLS negotiated inside Telnet
)

var optionNames = [...]string{
	Binary: "BINARY", Echo: "ECHO", SGA: "SGA", Status: "STATUS",
	TimingMark: "TIMING-MARK", Logout: "LOGOUT", TTYPE: "TTYPE",
	EndOfRecord: "EOR", NAWS: "NAWS", TSPEED: "TSPEED", LFLOW: "LFLOW",
	Linemode: "LINEMODE", XDISPLOC: "XDISPLOC", OldEnviron: "OLD-ENVIRON",
	Authentication: "AUTHENTICATION", Encrypt: "ENCRYPT",
	NewEnviron: "NEW-ENVIRON", Charset: "CHARSET", StartTLS: "START-TLS",
}

// String returns a name such as "NAWS" or "NEW-ENVIRON", or the option's
// decimal number if it has none.
func (o Option) String() string {
	if int(o) < len(optionNames) && optionNames[o] != "" {
		return optionNames[o]
	}
	return strconv.Itoa(int(o))
}

// The first byte of a STATUS, TTYPE, TSPEED, XDISPLOC or NEW-ENVIRON
// subnegotiation.
const (
	Is   byte = 0 // the answer to Send
	Send byte = 1 // a request for the value
	Info byte = 2 // a change that nobody asked for; NEW-ENVIRON only
)

// A Negotiation records one WILL, WONT, DO or DONT, for traces.
type Negotiation struct {
	Sent    bool // by this end; false if it was received
	Command Command
	Option  Option
}

// String returns text such as "sent DO NAWS" or "received WONT 99".
func (n Negotiation) String() string {
	direction := "received "
	if n.Sent {
		direction = "sent "
	}
	return direction + n.Command.String() + " " + n.Option.String()
}
