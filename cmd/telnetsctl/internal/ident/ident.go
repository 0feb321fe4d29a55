// Package ident holds the types of the names that telnetsctl passes around, so that one is not taken for another.
package ident

import (
	"fmt"
	"math/big"
	"strings"
)

const (
	hexDigits = "0123456789abcdef"
	// connectionLength is the length of a connection id, in hex digits.
	connectionLength = 16
)

// Account is the name of an account on the server.
type Account string

// Connection is the id that the audit records of one connection share, in lower-case hex.
type Connection string

// ParseConnection accepts only an id, so that the text can become neither a path nor a journal match of its own.
func ParseConnection(given string) (Connection, error) {
	id := strings.ToLower(given)
	if len(id) != connectionLength || strings.Trim(id, hexDigits) != "" {
		return "", fmt.Errorf("%q is no connection id, which has %d hex digits", given, connectionLength)
	}
	return Connection(id), nil
}

// Serial is a certificate's serial number, in lower-case hex without leading zeros, as audit records have it.
type Serial string

// SerialOf spells a serial number.
func SerialOf(number *big.Int) Serial {
	return Serial(number.Text(16))
}

// ParseSerial also reads the spellings of other tools: capitals, colons, leading zeros and "0x".
func ParseSerial(given string) (Serial, error) {
	digits := strings.TrimPrefix(strings.ToLower(strings.ReplaceAll(given, ":", "")), "0x")
	number, ok := new(big.Int).SetString(digits, 16)
	if !ok {
		return "", fmt.Errorf("%q is no serial number, which is written in hex", given)
	}
	return SerialOf(number), nil
}
