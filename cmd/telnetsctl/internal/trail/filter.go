package trail

import (
	"errors"
	"flag"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"telnetsd/cmd/telnetsctl/internal/ident"
	"telnetsd/conf/reason"
	"telnetsd/conf/text"
	"telnetsd/handler/audit"
)

// Filter selects whole connections. Every field that is set must hold, each by any
// one record of the connection and any one of its values. The zero Filter selects all.
type Filter struct {
	Accounts []ident.Account
	Holders  []ident.Account
	Serials  []ident.Serial
	From     []netip.Prefix
	Reasons  []reason.Code
	// Since and Until select the connections that were open at some moment from one to the other.
	Since, Until time.Time
}

// conditions is a set of a Filter's fields.
type conditions uint8

const (
	byAccount conditions = 1 << iota
	byHolder
	bySerial
	byAddress
	byReason
	bySince
	byUntil
)

func (c conditions) when(holds bool) conditions {
	if holds {
		return c
	}
	return 0
}

// required returns the fields that are set.
func (f *Filter) required() conditions {
	return byAccount.when(f.Accounts != nil) | byHolder.when(f.Holders != nil) | bySerial.when(f.Serials != nil) |
		byAddress.when(f.From != nil) | byReason.when(f.Reasons != nil) |
		bySince.when(!f.Since.IsZero()) | byUntil.when(!f.Until.IsZero())
}

// IsSet reports whether the filter can leave a connection out.
func (f *Filter) IsSet() bool {
	return f.required() != 0
}

// metBy returns the fields that one record satisfies.
func (f *Filter) metBy(r *audit.Record) conditions {
	began := r.Time
	if r.DurationMS != nil { // The earlier records may have been rotated away.
		began = began.Add(-time.Duration(*r.DurationMS) * time.Millisecond)
	}
	return byAccount.when(slices.Contains(f.Accounts, ident.Account(r.Account))) |
		byHolder.when(slices.Contains(f.Holders, ident.Account(r.Holder))) |
		bySerial.when(slices.Contains(f.Serials, ident.Serial(r.Serial))) |
		byAddress.when(f.From != nil && f.hasAddress(r.Peer)) |
		byReason.when(slices.Contains(f.Reasons, r.Reason)) |
		bySince.when(!r.Time.Before(f.Since)) |
		// Times are printed to the second, and one that is pasted must select its record.
		byUntil.when(!began.Truncate(time.Second).After(f.Until))
}

func (f *Filter) hasAddress(peer string) bool {
	address, _ := netip.ParseAddr(peer) // No network contains an invalid address.
	address = address.Unmap().WithZone("")
	return slices.ContainsFunc(f.From, func(network netip.Prefix) bool { return network.Contains(address) })
}

// DeclareFlags adds a flag for each field. A duration is counted back from now.
func (f *Filter) DeclareFlags(flags *flag.FlagSet, now time.Time) {
	flags.Func("account", "only connections that were given this `ACCOUNT`", appendTo(&f.Accounts, parseAccount))
	flags.Func("holder", "only connections whose holder, the person whom account_from names, is this `ACCOUNT`",
		appendTo(&f.Holders, parseAccount))
	flags.Func("serial", "only connections whose certificate has this `SERIAL` number, in hex",
		appendTo(&f.Serials, ident.ParseSerial))
	flags.Func("from", "only connections from this IP `ADDRESS`, or from a network such as 192.0.2.0/24",
		appendTo(&f.From, parseNetwork))
	flags.Func("reason", "only connections with a record that has this reason `CODE`, such as unmapped",
		appendTo(&f.Reasons, parseReason))
	flags.Func("since", "only connections that were open at or after this `TIME`: 2026-01-31, \"2026-01-31 14:00\"\n"+
		"in the local zone, RFC 3339, or a duration before now such as 1h or 30d", setTime(&f.Since, now))
	flags.Func("until", "only connections that were open at or before this `TIME`, written as for --since",
		setTime(&f.Until, now))
}

func appendTo[T any](values *[]T, parse func(string) (T, error)) func(string) error {
	return func(given string) error {
		value, err := parse(given)
		*values = append(*values, value)
		return err
	}
}

func setTime(moment *time.Time, now time.Time) func(string) error {
	return func(given string) (err error) {
		*moment, err = parseTime(given, now)
		return err
	}
}

func parseAccount(given string) (ident.Account, error) {
	if given == "" {
		return "", errors.New("it is empty")
	}
	return ident.Account(given), nil
}

func parseNetwork(given string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(strings.Trim(given, "[]")); err == nil {
		address = address.Unmap().WithZone("")
		return netip.PrefixFrom(address, address.BitLen()), nil
	}
	network, err := netip.ParsePrefix(given)
	if err != nil {
		return network, errors.New("give an IP address without a port, or a network such as 192.0.2.0/24")
	}
	const mappedBits = 96 // Records spell an IPv4 address as such.
	if network.Addr().Is4In6() && network.Bits() >= mappedBits {
		network = netip.PrefixFrom(network.Addr().Unmap(), network.Bits()-mappedBits)
	}
	return network, nil
}

// parseReason refuses a misspelt code, which would pass for proof that it never happened.
func parseReason(given string) (reason.Code, error) {
	known := []string{string(reason.OK)}
	for _, stage := range reason.Stages() {
		for _, code := range stage.Codes() {
			known = append(known, string(code))
		}
	}
	if !slices.Contains(known, given) {
		return "", errors.New("it is no reason code; " + text.Suggest(given, known))
	}
	return reason.Code(given), nil
}

func parseTime(given string, now time.Time) (time.Time, error) {
	if ago, err := time.ParseDuration(given); err == nil && ago >= 0 {
		return now.Add(-ago), nil
	}
	if number, inDays := strings.CutSuffix(given, "d"); inDays {
		if days, err := strconv.ParseUint(number, 10, 16); err == nil {
			return now.AddDate(0, 0, -int(days)), nil
		}
	}
	for _, layout := range []string{
		time.RFC3339, "2006-01-02T15:04Z07:00", "2006-01-02T15:04:05", "2006-01-02T15:04", time.DateOnly,
	} {
		moment, err := time.ParseInLocation(layout, strings.Replace(given, " ", "T", 1), now.Location())
		if err == nil && !moment.IsZero() {
			return moment, nil
		}
	}
	return time.Time{}, errors.New(`give a time such as "2026-01-31 14:00", or a duration before now such as 1h or 30d`)
}
