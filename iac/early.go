package iac

// EarlyAnswers is the name, for TLS's ALPN (RFC 7301), of Telnet whose opening
// both ends know in advance. A server that selects it will make the requests of
// package [telnetsd/iac/terminal]:
//
//   - WILL for ECHO, SGA and BINARY;
//   - DO for TTYPE, NAWS, TSPEED, XDISPLOC, NEW-ENVIRON, BINARY and LFLOW;
//   - SEND for each value that the client agrees to give.
//
// The client answers them all right behind its Finished, which saves two round
// trips. It also asks for the session's [Ending]. A different opening would need
// a different name.
const EarlyAnswers = "telnets-early/1"
